// Ties the controls to the edits, the picture and the player. Text reaches the page only as textContent.

import { Edits, FILE, same, targetOf } from "./edits.js";
import { noteName, signed } from "./notes.js";
import { Player } from "./player.js";
import { listen } from "./pointer.js";
import { Scene, clock } from "./scene.js";
import { ask } from "./server.js";

const $ = (id) => document.getElementById(id);
const json = async (route) => (await ask(route)).json();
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
      if (await finished(status)) return;
      showProgress(status.label ?? "Working", status.done);
      await new Promise((wake) => setTimeout(wake, 150));
    }
  } finally {
    showProgress(null);
  }
}

const sound = await json("describe");
const edits = new Edits(changed, sound.history);
const scene = new Scene($("scene"), sound, say);
const player = new Player(sound, showPlayer, say);
let [ready, complete, found] = [false, false, 0];

const noteOf = (target) => (target.band ? undefined : scene.notes.find((note) => same(note, target)));
const current = () => edits.of(scene.selection[0] ?? {});

function nameOf({ voice, time, band }) {
  if (!time) return `Voice ${voice}`;
  const at = ` at ${clock(time[0], 1)}`;
  if (band) return `${voice ? `Voice ${voice}, ` : ""}${band.map(Math.round).join("–")} Hz${at}`;
  const note = scene.notes.find((each) => String(each.time) === String(time) && [each.voice, each.found.voice].includes(voice));
  return `Voice ${voice}${note ? `, ${noteName(note.found.hz)}` : ""}${at}`;
}

function row(target, detail) {
  const [item, button, dot, name, more] = ["li", "button", "i", "span", "small"].map((tag) => document.createElement(tag));
  dot.style.background = scene.colour(target.voice);
  [name.textContent, more.textContent] = [nameOf(target), detail];
  press(button, scene.selection.some((other) => same(other, target)));
  button.onclick = () => choose([targetOf(target)]);
  button.append(dot, name, more);
  item.append(button);
  return item;
}

function showSelection() {
  const { selection } = scene;
  const [edit, notes] = [current(), selection.map(noteOf)];
  $("chosen").textContent = selection.length > 1 ? `${selection.length} selected` : selection.length ? nameOf(selection[0]) : "Click a note, or drag a box.";
  $("controls").disabled = !selection.length || !ready;
  for (const key of ["db", "semitones"]) $(key).value = $(`${key}-slider`).value = edit[key];
  for (const key of ["solo", "mute"]) press($(key), edit[key]);
  $("moving").hidden = !notes.length || !notes.every(Boolean);
  $("to").replaceChildren(...sound.voices.map(({ number, kind }) => new Option(`${number}, ${kind}`, number, false, number === edit.voice)));
}

function show() {
  const { state } = edits;
  const summary = ({ db, semitones, mute, solo, to }) =>
    [mute ? "muted" : db && `${signed(db)} dB`, semitones && `${signed(semitones)} st`, solo && "solo", to && `to voice ${to}`].filter(Boolean).join(", ");
  scene.show(state.edits);
  showSelection();
  $("voices").replaceChildren(...sound.voices.filter((voice) => voice.named).map(({ number, kind, confidence, lowest, highest }) =>
    row({ voice: number }, `${kind} ${Math.round(100 * confidence)}% · ${lowest}–${highest}`)));
  $("edits").replaceChildren(...state.edits.map((each) => row(each, summary(each))));
  $("export").disabled = !($("format").selectedOptions[0].parentNode.label === "Model" ? complete : ready);
  press($("denoise"), state.denoise);
  $("reduction").value = state.reduction ?? $("reduction").defaultValue;
  [$("undo").disabled, $("redo").disabled] = [!edits.canStep(-1), !edits.canStep(1)];
}

function showPlayer() {
  press($("loop"), player.loop);
  $("play").textContent = player.playing ? "Pause" : "Play";
  document.querySelectorAll("[data-mode]").forEach((button) => press(button, button.dataset.mode === player.mode));
}

function choose(targets) {
  scene.selection = targets;
  show();
}

async function changed() {
  const { state } = edits;
  show();
  say({});
  showProgress("Rendering");
  try {
    const asked = [ask("command", state).then((response) => response.text()), ask("remember", edits.memory)];
    const [command] = await Promise.all([...asked, player.use(ready ? state : { edits: [] })]);
    if (state === edits.state) $("command").textContent = command;
  } finally {
    if (state === edits.state) showProgress(null);
  }
}

function change(values) {
  if (ready) edits.set(scene.selection.map((target) => [target, values]));
}

function add(key, by) {
  if (ready) edits.set(scene.selection.map((target) => [target, { [key]: limited(key, edits.of(target)[key] + by) }]));
}

// A moved note takes its edits along.
function moveTo(voice) {
  const notes = scene.selection.map(noteOf);
  scene.selection = notes.map(({ time }) => ({ voice, time }));
  edits.set(notes.flatMap((note) => {
    const [{ db, semitones, mute, solo }, home] = [edits.of(note), { voice: note.found.voice, time: note.time }];
    const moving = voice === home.voice ? [] : [[home, { db: 0, semitones: 0, mute: false, solo: false, to: voice }]];
    return [[targetOf(note)], ...moving, [{ voice, time: note.time }, { db, semitones, mute, solo, to: 0 }]];
  }));
}

function loop() {
  const times = scene.selection.flatMap((target) => target.time ?? []);
  const span = times.length ? [Math.min(...times), Math.max(...times)] : [scene.view.start, scene.view.stop];
  scene.loop = player.loop ? null : span;
  player.repeat(scene.loop);
  scene.repaint();
}

function hover(text, x, y) {
  Object.assign($("hover"), { textContent: text, hidden: !text });
  Object.assign($("hover").style, { left: `${Math.min(x + 12, scene.canvas.clientWidth - 200)}px`, top: `${y - 30}px` });
}

function download(blob, ending) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(blob);
  link.download = `${sound.name.replace(/\.[^.]*$/, "")}-${ending}`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

async function openEdits(file) {
  const saved = await new Response(file).json().catch(() => ({}));
  await ask("check", saved);
  edits.push({ edits: saved.edits, denoise: Boolean(saved.denoise), reduction: saved.reduction });
}

function limited(key, value) {
  return Math.round(Math.min(Math.max(Number(value) || 0, Number($(key).min)), Number($(key).max)) * 100) / 100;
}

async function save(kind) {
  let done = false;
  const following = follow(() => done);
  try {
    const response = await ask(`export.${kind}`, edits.state);
    download(await response.blob(), `edited.${kind}`);
    say({ message: JSON.parse(response.headers.get("X-Notes")).join(" ") });
  } finally {
    done = true;
    await following;
  }
}

const flip = (key) => change({ [key]: !current()[key] });
const hear = (mode) => { player.listenTo(mode); showPlayer(); };
const nudge = (by, { shiftKey }) => add(shiftKey ? "semitones" : "db", by);
const actions = {
  play: () => player.toggle(),
  denoise: () => edits.push({ denoise: !edits.state.denoise }),
  undo: () => edits.step(-1),
  redo: () => edits.step(1),
  solo: () => flip("solo"),
  mute: () => flip("mute"),
  reset: () => change(),
  loop,
  export: () => save($("format").value),
  save: () => download(new Blob([JSON.stringify({ ...FILE, ...edits.state }, null, 1)]), "edits.json"),
  open: () => $("file").click(),
  copy: () => navigator.clipboard.writeText($("command").textContent),
  message: () => say({}),
};
const keys = {
  " ": actions.play, h: actions.denoise, l: loop, s: actions.solo, m: actions.mute, delete: actions.reset, backspace: actions.reset,
  1: () => hear("original"), 2: () => hear("result"), 3: () => hear("difference"),
  escape: () => choose([]), home: () => player.seek(0), 0: () => scene.showAll(),
  "+": () => scene.zoom(0.6), "=": () => scene.zoom(0.6), "-": () => scene.zoom(1 / 0.6),
  arrowleft: () => scene.pan(-0.15), arrowright: () => scene.pan(0.15),
  arrowup: (event) => nudge(1, event), arrowdown: (event) => nudge(-1, event),
};

for (const [id, action] of Object.entries(actions)) $(id).onclick = action;
document.querySelectorAll("[data-mode]").forEach((button) => (button.onclick = () => hear(button.dataset.mode)));
for (const key of ["db", "semitones"]) {
  $(`${key}-slider`).oninput = ({ target }) => ($(key).value = target.value);
  $(key).onchange = $(`${key}-slider`).onchange = ({ target }) => change({ [key]: limited(key, target.value) });
}
$("format").onchange = show;
$("to").onchange = ({ target }) => moveTo(Number(target.value));
$("reduction").onchange = ({ target }) => edits.push({ denoise: true, reduction: limited("reduction", target.value) });
$("file").onchange = ({ target }) => openEdits(target.files[0]).finally(() => (target.value = ""));
document.onkeydown = (event) => {
  const key = event.key.toLowerCase();
  const withControl = { z: event.shiftKey ? actions.redo : actions.undo, y: actions.redo };
  const action = (event.ctrlKey || event.metaKey ? withControl : keys)[key];
  const typing = ["number", "select-one"].includes(event.target.type) || (event.target.type === "range" && key.startsWith("arrow"));
  if (!action || (typing && key !== " " && key !== "z")) return;
  event.preventDefault();
  if (event.target.type === "number") event.target.blur();
  action(event);
};
listen(scene, { choose, hover, seek: (time) => player.seek(time), retune: (by) => add("semitones", by) });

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
// Each part is shown as soon as it is found: the singer, the other voices, and then the partials.
await follow(async (status) => {
  const [renewed, wasReady] = [status.found > found, ready];
  if (renewed) Object.assign(sound, await json("describe"));
  if (renewed || status.ready !== ready || status.complete) {
    ({ ready, complete, found } = status);
    show();
    scene.moveTo({});
  }
  if (ready && !wasReady) await changed();
  if (ready && !wasReady && !sound.voices.length) say({ message: "No voice was found. You can still pick partials, drag a box, or remove hiss." });
  return complete;
});
document.body.dataset.complete = true;
