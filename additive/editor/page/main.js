// Ties the controls to the edits, the picture and the player. Text reaches the page only as textContent.

import { Edits, same, targetOf } from "./edits.js";
import { Player } from "./player.js";
import { listen } from "./pointer.js";
import { Scene, clock, noteName } from "./scene.js";
import { ask } from "./server.js";

const $ = (id) => document.getElementById(id);
const json = async (route) => (await ask(route)).json();
const signed = (value) => (value > 0 ? `+${value}` : `${value}`.replace("-", "−"));
const press = (button, pressed) => button.setAttribute("aria-pressed", Boolean(pressed));

function say({ message }) {
  Object.assign($("message"), { textContent: message, hidden: !message });
}
window.onunhandledrejection = (event) => {
  event.preventDefault();
  say(event.reason);
};

function showProgress(label, done) {
  const [text, bar] = $("progress").children;
  $("progress").hidden = !label;
  text.textContent = label;
  if (done) bar.value = done;
  else bar.removeAttribute("value");
}

async function follow(finished) {
  try {
    for (;;) {
      const status = await json("status");
      if (status.error) throw new Error(status.error);
      if (finished(status)) return;
      showProgress(status.label ?? "Working", status.done);
      await new Promise((wake) => setTimeout(wake, 150));
    }
  } finally {
    showProgress(null);
  }
}

const sound = await json("describe");
const edits = new Edits(changed);
const scene = new Scene($("scene"), sound, say);
const player = new Player(sound, showPlayer, say);
let ready = false;

function nameOf({ voice, time, band }) {
  if (!time) return `Voice ${voice}`;
  if (band) return `${band.map(Math.round).join("–")} Hz at ${clock(time[0], 1)}`;
  const note = sound.voices[voice - 1].notes.find(([start]) => start === time[0]);
  return `Voice ${voice}, ${noteName(note[2])} at ${clock(time[0], 1)}`;
}

function row(target, detail) {
  const [item, button, dot, name, more] = ["li", "button", "i", "span", "small"].map((tag) => document.createElement(tag));
  dot.style.background = scene.colour(target.voice);
  [name.textContent, more.textContent] = [nameOf(target), detail];
  press(button, same(target, scene.selection));
  button.onclick = () => choose(targetOf(target));
  button.append(dot, name, more);
  item.append(button);
  return item;
}

function show() {
  const { state } = edits;
  const edit = edits.of(scene.selection ?? {});
  const side = (pan) => (Math.abs(pan) < 0.1 ? "centre" : pan < 0 ? "left" : "right");
  const summary = ({ db, semitones, mute, solo }) =>
    [mute ? "muted" : db && `${signed(db)} dB`, semitones && `${signed(semitones)} st`, solo && "solo"].filter(Boolean).join(", ");
  $("voices").replaceChildren(...sound.voices.map((voice) =>
    row({ voice: voice.number }, `${voice.number === 1 ? "lead · " : ""}${voice.lowest}–${voice.highest} · ${side(voice.pan)}`)));
  $("edits").replaceChildren(...state.edits.map((each) => row(each, summary(each))));
  $("chosen").textContent = scene.selection ? nameOf(scene.selection) : "Click a voice, or drag a box.";
  $("controls").disabled = !scene.selection || !ready;
  $("export-wav").disabled = $("export-npz").disabled = !ready;
  for (const key of ["db", "semitones"]) $(key).value = $(`${key}-slider`).value = edit[key];
  for (const key of ["solo", "mute"]) press($(key), edit[key]);
  press($("denoise"), state.denoise);
  [$("undo").disabled, $("redo").disabled] = [!edits.canStep(-1), !edits.canStep(1)];
  scene.edits = state.edits;
  scene.repaint();
}

function showPlayer() {
  $("play").textContent = player.playing ? "Pause" : "Play";
  document.querySelectorAll("[data-mode]").forEach((button) => press(button, button.dataset.mode === player.mode));
}

function choose(target) {
  scene.selection = target;
  show();
}

async function changed() {
  const { state } = edits;
  show();
  say({});
  showProgress("Rendering");
  try {
    const [command] = await Promise.all([ask("command", state).then((response) => response.text()), player.use(state)]);
    if (state === edits.state) $("command").textContent = command;
  } finally {
    if (state === edits.state) showProgress(null);
  }
}

function change(values) {
  if (scene.selection && ready) edits.set(scene.selection, values);
}

function setNumber(key, value) {
  const limited = Math.min(Math.max(Number(value) || 0, Number($(key).min)), Number($(key).max));
  change({ [key]: Math.round(limited * 100) / 100 });
}

async function save(kind) {
  let done = false;
  const following = follow(() => done);
  try {
    const response = await ask(`export.${kind}`, edits.state);
    const link = document.createElement("a");
    link.href = URL.createObjectURL(await response.blob());
    link.download = `${sound.name.replace(/\.[^.]*$/, "")}-edited.${kind}`;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
    say({ message: JSON.parse(response.headers.get("X-Notes")).join(" ") });
  } finally {
    done = true;
    await following;
  }
}

const flip = (key) => change({ [key]: !edits.of(scene.selection ?? {})[key] });
const hear = (mode) => { player.listenTo(mode); showPlayer(); };
const nudge = (by, { shiftKey }) => {
  const key = shiftKey ? "semitones" : "db";
  setNumber(key, edits.of(scene.selection ?? {})[key] + by);
};
const actions = {
  play: () => player.toggle(),
  denoise: () => edits.push({ denoise: !edits.state.denoise }),
  undo: () => edits.step(-1),
  redo: () => edits.step(1),
  solo: () => flip("solo"),
  mute: () => flip("mute"),
  reset: () => change(),
  "export-wav": () => save("wav"),
  "export-npz": () => save("npz"),
  copy: () => navigator.clipboard.writeText($("command").textContent),
  message: () => say({}),
};
const keys = {
  " ": actions.play, h: actions.denoise, s: actions.solo, m: actions.mute, delete: actions.reset, backspace: actions.reset,
  1: () => hear("original"), 2: () => hear("result"), 3: () => hear("difference"),
  escape: () => choose(null), home: () => player.seek(0), 0: () => scene.showAll(),
  "+": () => scene.zoom(0.6), "=": () => scene.zoom(0.6), "-": () => scene.zoom(1 / 0.6),
  arrowleft: () => scene.pan(-0.15), arrowright: () => scene.pan(0.15),
  arrowup: (event) => nudge(1, event), arrowdown: (event) => nudge(-1, event),
};

for (const [id, action] of Object.entries(actions)) $(id).onclick = action;
document.querySelectorAll("[data-mode]").forEach((button) => (button.onclick = () => hear(button.dataset.mode)));
for (const key of ["db", "semitones"]) {
  $(`${key}-slider`).oninput = ({ target }) => ($(key).value = target.value);
  $(key).onchange = $(`${key}-slider`).onchange = ({ target }) => setNumber(key, target.value);
}
document.onkeydown = (event) => {
  const key = event.key.toLowerCase();
  const withControl = { z: event.shiftKey ? actions.redo : actions.undo, y: actions.redo };
  const action = (event.ctrlKey || event.metaKey ? withControl : keys)[key];
  const typing = event.target.type === "number" || (event.target.type === "range" && key.startsWith("arrow"));
  if (!action || (typing && key !== " " && key !== "z")) return;
  event.preventDefault();
  if (event.target.type === "number") event.target.blur();
  action(event);
};
listen(scene, { choose, seek: (time) => player.seek(time) });

(function animate() {
  const { position, playing } = player;
  if (position !== scene.position) {
    const { start, stop } = scene.view;
    if (playing && scene.position <= stop && position > stop) scene.moveTo({ start: position, stop: position + stop - start });
    $("clock").value = clock(position);
    scene.showPosition(position);
  }
  requestAnimationFrame(animate);
})();

$("name").textContent = sound.name;
document.title = `${sound.name} · additive`;
showPlayer();
await changed();
await follow((status) => status.ready);
Object.assign(sound, await json("describe"));
ready = true;
if (!sound.voices.length) say({ message: "No voice was found. You can still drag a box, or remove hiss." });
show();
scene.moveTo({});
