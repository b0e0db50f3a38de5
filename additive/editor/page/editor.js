// Ties the edits to the panels, the picture and the player.

import { $, pause, press, segments } from "./dom.js";
import { EMPTY, Edits, cuts, equal, needsVoices } from "./edits.js";
import { exportAs, saveEdits } from "./files.js";
import { Inspector } from "./inspector.js";
import { bindKeys } from "./keys.js";
import { complain, say, waitFor } from "./messages.js";
import { Meter } from "./meter.js";
import { Mixer } from "./mixer.js";
import { Notes } from "./notes.js";
import { Overview } from "./overview.js";
import { Player } from "./player.js";
import { listen } from "./pointer.js";
import { Repairs } from "./repairs.js";
import { Scene } from "./scene.js";
import { ask, askJson } from "./server.js";
import { Tile } from "./tile.js";
import { View } from "./view.js";
import { capital, clock } from "./words.js";

const describe = () => askJson("describe", { notes: false });
const cleaningOf = ({ denoise, noise, restore }) => ({ denoise, noise, restore });

const sound = await describe();
const edits = new Edits(() => apply().catch(complain), sound.history);
const notes = new Notes();
const player = new Player(sound, showPlayer, complain);
const meter = new Meter($("meter"), player);
const view = new View($("scene"), sound, showView);
const tile = new Tile(view, () => player.playing && player.chunks.isBusy, showTile);
const scene = new Scene(view, tile, notes);
const overview = new Overview($("overview"), view);
const shared = { sound, edits, scene, notes, choose };
const mixer = new Mixer({ ...shared, onSlide: (faders) => player.setFaders(faders), onCount: recount });
const inspector = new Inspector({ ...shared, position: () => player.position });
const repairs = new Repairs({ ...shared, onFound: show });

let ready = false; // the voices have been found
let tool = "notes";
let arranged = null; // the edits that the notes were last asked for
let cleaning = cleaningOf(EMPTY); // that the server has ready

// What can be heard by now of the edits.
function audible() {
  const { state } = edits;
  return { ...state, ...cleaning, edits: state.edits.filter((edit) => ready || !needsVoices(edit)) };
}

function showView() {
  tile.renew();
  overview.paint();
  showTile();
}

function showTile() {
  $("shown").value = capital(player.mode) + (tile.done < 1 ? `, drawing ${Math.round(100 * tile.done)}%` : "");
  Object.assign($("scene").dataset, { drawn: Boolean(tile.frame), done: tile.done === 1, lines: tile.partials?.lines.length ?? 0 });
  scene.repaint();
}

function showPlayer() {
  press($("loop"), player.loop);
  $("play").textContent = player.playing ? "Pause" : "Play";
  document.body.dataset.current = player.isCurrent;
}

function show() {
  Object.assign(scene, { edits: edits.state.edits, marks: $("restoring").hidden ? {} : repairs.marks });
  [mixer, inspector, repairs].forEach((panel) => panel.show());
  [$("undo").disabled, $("redo").disabled] = [!edits.canStep(-1), !edits.canStep(1)];
  scene.repaint();
}

function render() {
  player.use(audible());
  tile.show(player.mode, audible());
  meter.clear();
  showPlayer();
  showTile();
}

function selectedTime() {
  const times = scene.selection.flatMap((target) => target.time ?? notes.named(target)?.time ?? []);
  return times.length ? [times.reduce((a, b) => Math.min(a, b)), times.reduce((a, b) => Math.max(a, b))] : null;
}

// A loop follows the selection.
function loop(on) {
  scene.loop = on ? (selectedTime() ?? player.loop ?? [0, sound.duration]) : null;
  if (!equal(scene.loop, player.loop)) player.repeat(scene.loop);
  scene.repaint();
}

function choose(targets, reveal = false) {
  scene.selection = targets;
  const time = reveal && selectedTime();
  if (time && (time[1] < view.start || time[0] > view.stop)) view.centreOn(time[0]);
  loop(player.loop);
  show();
}

async function arrange(state) {
  const tuned = state.edits.some((edit) => edit.tune);
  const shaping = state.edits.filter((edit) => cuts(edit) || edit.to || edit.tune || (tuned && edit.semitones));
  if (!ready || equal(shaping, arranged)) return;
  arranged = shaping;
  const columns = await askJson("notes", { edits: shaping });
  if (arranged !== shaping) return;
  notes.arrange(columns, edits.state.edits);
  choose(scene.selection.map((target) => notes.named(target)?.target ?? target));
}

async function mend(state) {
  if (equal(cleaningOf(state), cleaning)) return;
  const marks = await waitFor("Mending", askJson("mend", state));
  if (!equal(cleaningOf(state), cleaningOf(edits.state))) return;
  [cleaning, repairs.made] = [cleaningOf(state), marks];
  show();
  render();
}

// Edits that the server refuses are taken back.
async function apply() {
  const { state } = edits;
  notes.edit(state.edits);
  show();
  render();
  try {
    await Promise.all([arrange(state), mend(state), ask("command", state).then(async (answer) => {
      const text = await answer.text();
      if (state === edits.state) $("command").textContent = text;
    })]);
  } catch (error) {
    if (state === edits.state && error.isRefusal) edits.step(-1);
    throw error;
  } finally {
    await ask("remember", edits.memory);
  }
}

async function useVoices() {
  Object.assign(sound, await describe());
  [ready, arranged, scene.selection, player.chunks.withStems] = [true, null, [], sound.voices.length > 0];
  player.chunks.forgetStems();
  mixer.build();
  if (sound.remarks.length) say(sound.remarks.join(" "));
  await apply();
}

// After a score, a number of voices or a file of edits. Edits of the old voices would mean other notes now.
export async function useGuide(saved) {
  const before = await askJson("status");
  const { state } = edits;
  if (saved && before.found === Number(document.body.dataset.found)) return edits.push({ restore: undefined, noise: undefined, ...EMPTY, ...saved });
  edits.restart(saved ? { ...EMPTY, ...saved } : { ...state, edits: state.edits.filter((edit) => !needsVoices(edit)) });
  await useVoices();
  document.body.dataset.found = before.found;
}

async function recount(voices) {
  if (edits.state.edits.some(needsVoices) && !confirm("Finding the voices anew drops the edits of voices and notes.")) return mixer.build();
  await waitFor("Finding voices", ask("count", { voices }));
  await useGuide();
}

async function answerOffer(resume) {
  $("offer").hidden = true;
  if (resume) await useGuide(await waitFor("Opening the edits", askJson("resume")));
  else await ask("discard");
}

const hear = segments("mode", (mode) => {
  player.listenTo(mode);
  tile.show(mode, audible());
  showTile();
});
const useTool = segments("tool", (name) => (tool = name));
const showPanel = segments("panel", (name) => {
  for (const id of ["mixing", "restoring"]) $(id).hidden = id !== name;
  scene.showsNotes = name === "mixing";
  useTool(scene.showsNotes ? "notes" : "region");
  if (!scene.showsNotes) repairs.diagnose();
  show();
});
const actions = {
  ...inspector.actions,
  ...repairs.actions,
  play: () => player.toggle(),
  loop: () => loop(!player.loop),
  fit: () => view.showAll(),
  undo: () => edits.step(-1),
  redo: () => edits.step(1),
  export: () => exportAs($("format").value, sound, edits.state),
  save: () => saveEdits(sound, edits.state),
  copy: () => navigator.clipboard.writeText($("command").textContent),
  resume: () => answerOffer(true),
  discard: () => answerOffer(false),
};
const nudge = (by) => ({ shiftKey }) => inspector.add(shiftKey ? "semitones" : "db", by);
const silence = () => inspector.set({ mute: true });
const zoom = (factor) => () => view.zoom(factor, player.position > view.start && player.position < view.stop ? player.position : undefined);

for (const [id, action] of Object.entries(actions)) $(id).onclick = action;
$("contrast").oninput = ({ target }) => (tile.contrast = Number(target.value));
bindKeys({
  " ": actions.play, l: actions.loop, s: actions.solo, m: actions.mute, r: actions.reset, t: actions.tune, x: actions.split, j: actions.join,
  delete: silence, backspace: silence, h: () => edits.push({ denoise: !edits.state.denoise }),
  1: () => hear("original"), 2: () => hear("result"), 3: () => hear("difference"), n: () => useTool("notes"), b: () => useTool("region"),
  escape: () => choose([]), home: () => player.seek(0), 0: actions.fit, "+": zoom(0.6), "=": zoom(0.6), "-": zoom(1 / 0.6),
  arrowleft: () => view.pan(-0.15), arrowright: () => view.pan(0.15), arrowup: nudge(1), arrowdown: nudge(-1),
}, {
  z: ({ shiftKey }) => edits.step(shiftKey ? 1 : -1), y: actions.redo, s: actions.save, o: () => $("file").click(),
});
listen(scene, {
  choose, tool: () => tool, seek: (time) => player.seek(time),
  retune: (by) => inspector.add("semitones", by), split: (note, time) => inspector.split(note, time),
});

function animate() {
  const { position, playing } = player;
  if (position !== scene.position) {
    const leaves = scene.position >= view.start && scene.position <= view.stop && position > view.stop;
    if (playing && leaves) view.moveTo({ start: position, stop: position + view.seconds });
    $("clock").value = clock(position);
    scene.showPosition(position);
    overview.paint(position);
  }
  meter.show();
  requestAnimationFrame(animate);
}

async function voicesFound() {
  for (;;) {
    const status = await askJson("status");
    if (status.error) throw new Error(status.error);
    if (status.ready) return status.found;
    await pause(100);
  }
}

// The picture and the original come at once; the voices follow.
export async function start() {
  $("name").textContent = sound.name;
  document.title = `${sound.name} · additive`;
  if (sound.remarks.length) say(sound.remarks.join(" "));
  $("offer").hidden = !sound.earlier;
  $("offer").firstChild.textContent = `${sound.earlier} ${sound.earlier > 1 ? "edits" : "edit"} of this recording can be taken up again.`;
  hear("result");
  showPanel("mixing");
  animate();
  overview.load();
  apply();
  const found = await waitFor("Finding voices", voicesFound());
  await useVoices();
  Object.assign(document.body.dataset, { found, complete: true });
}
