// Ties the edits to the panels, the picture and the player.

import { $, pause, press, segments } from "./dom.js";
import { EMPTY, Edits, changed, cuts, equal, needsVoices, targetOf } from "./edits.js";
import { exportAs, saveEdits } from "./files.js";
import { Inspector } from "./inspector.js";
import { bindKeys } from "./keys.js";
import { clearError, complain, say, waitFor } from "./messages.js";
import { Meter } from "./meter.js";
import { Mixer } from "./mixer.js";
import { Notes } from "./notes.js";
import { Overview } from "./overview.js";
import { rewritten, whilePending, whileRewriting } from "./pending.js";
import { Player } from "./player.js";
import { listen } from "./pointer.js";
import { Repairs } from "./repairs.js";
import { Scene } from "./scene.js";
import { ask, askJson, bindTo } from "./server.js";
import { Tile } from "./tile.js";
import { View } from "./view.js";
import { capital, clock } from "./words.js";

const describe = () => askJson("describe", { notes: false });
const cleaningOf = ({ denoise, noise, restore, hum }) => ({ denoise, noise, restore, hum });

const sound = await describe();
bindTo(sound.session);
document.body.dataset.session = sound.session;
const writer = { page: crypto.randomUUID(), seen: sound.revision, count: 0 }; // so that the server can tell tabs, and requests, apart
const edits = new Edits(onEdit, sound.history);
const notes = new Notes();
const player = new Player(sound, showPlayer, complain);
const meter = new Meter($("meter"), player);
const view = new View($("scene"), sound, showView);
const tile = new Tile(view, () => player.playing && player.chunks.isBusy, showTile);
const scene = new Scene(view, tile, notes);
const overview = new Overview($("overview"), view);
const shared = { sound, edits, scene, notes, choose };
const mixer = new Mixer({ ...shared, onSlide: (faders) => player.setFaders(faders), onCast: recast });
const repairs = new Repairs({ ...shared, onFound: show, onChosen: () => showPanel("restoring") });
const inspector = new Inspector({ ...shared, repairs, position: () => player.position });

let ready = false; // the voices have been found
let tool = "notes";
let arranged = null; // the edits that the notes were last asked for
let cleaning = cleaningOf(EMPTY); // that the server has ready
let casting = null; // the request for other voices that is under way

const hasVoices = () => ready && !casting && equal(edits.state.cast, sound.cast);

// What can be heard by now of the edits.
function audible() {
  const { state } = edits;
  return { ...state, ...cleaning, edits: state.edits.filter((edit) => hasVoices() || !needsVoices(edit)) };
}

function showView() {
  $("scene").dataset.start = view.start;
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

function loop(on) {
  scene.loop = on ? (selectedTime() ?? player.loop ?? [0, sound.duration]) : null;
  if (!equal(scene.loop, player.loop)) player.repeat(scene.loop);
  scene.repaint();
}

function reveal(start, stop = start) {
  if (stop < view.start || start > view.stop) view.centreOn(start);
}

// A loop follows a time that is drawn on the ruler. Notes are chosen inside it, and leave it as it is.
function choose(targets, reveals = false) {
  scene.selection = targets;
  if (reveals && selectedTime()) reveal(...selectedTime());
  if (player.loop && targets.some(({ time, band }) => time && !band)) loop(true);
  show();
}

async function arrange(state) {
  const tuned = state.edits.some((edit) => edit.tune);
  const shaping = { sort: state.sort, edits: state.edits.filter((edit) => cuts(edit) || edit.to || edit.tune || (tuned && edit.semitones)) };
  const targets = [...state.edits, ...scene.selection].filter(({ note }) => note).map(targetOf);
  if (!hasVoices() || (equal(shaping, arranged) && targets.every((target) => notes.knows(target)))) return;
  arranged = shaping;
  const asked = askJson("notes", { ...shaping, targets });
  const columns = await (state.sort ? waitFor("Sorting the notes", asked) : asked);
  if (arranged !== shaping) return;
  notes.arrange(columns, targets, edits.state.edits);
  choose(scene.selection.map((target) => notes.named(target)?.target ?? target));
  if (state !== edits.state) await arrange(edits.state);
}

async function mend(state) {
  if (equal(cleaningOf(state), cleaning)) return;
  const made = await waitFor("Mending", askJson("mend", state));
  if (!equal(cleaningOf(state), cleaningOf(edits.state))) return;
  cleaning = cleaningOf(state);
  repairs.made = made;
  if (made.remarks.length) say(made.remarks.join(" "));
  show();
  render();
}

async function showCommand(state) {
  const text = await (await ask("command", state)).text();
  if (state === edits.state) $("command").textContent = text;
}

async function useVoices() {
  const described = await describe();
  if (ready && !equal(described.cast, sound.cast)) scene.selection = [];
  Object.assign(sound, described);
  edits.assume(sound.cast);
  ready = true;
  arranged = null;
  notes.forget();
  player.chunks.withStems = sound.voices.length > 0;
  player.chunks.forgetStems();
  mixer.build();
  if (sound.remarks.length) say(sound.remarks.join(" "));
}

// Until the server has the voices that the present state is of.
async function findVoices() {
  while (casting || !equal(edits.state.cast, sound.cast)) {
    casting ??= waitFor("Finding voices", ask("count", { voices: edits.state.cast })).then(useVoices).finally(() => (casting = null));
    await casting;
  }
}

async function carryOut(state) {
  if (ready && !hasVoices()) {
    notes.forget();
    await findVoices();
    if (state !== edits.state) return;
    show();
    render();
  }
  await Promise.all([arrange(state), mend(state), showCommand(state)]);
}

// Edits that the server refuses are taken back.
async function applyNow(keeping) {
  const { state } = edits;
  notes.edit(state.edits);
  show();
  render();
  try {
    await Promise.all([keeping, carryOut(state)]);
  } catch (error) {
    if (state === edits.state && error.isRefusal) {
      edits.takeBack();
      if (ready) mixer.build();
    }
    complain(error);
  }
}

const apply = (keeping) => whilePending(applyNow(keeping));

// An edit is kept before anything slow is done with it.
function onEdit(isTakenBack = false) {
  if (!isTakenBack) clearError();
  writer.count++;
  return apply(ask("remember", { ...edits.memory, ...writer }));
}

// Edits of the old voices would mean other notes now. One undo brings both back.
function recast(cast) {
  const { state } = edits;
  if (equal(cast, state.cast)) return mixer.build();
  const kept = state.edits.filter((edit) => !needsVoices(edit));
  edits.push({ cast, edits: kept, sort: undefined });
  if (kept.length < state.edits.length) say("The edits of the old voices are set aside. Undo brings them back.");
}

// After a score or a file of edits has been opened, for which the server has found the voices.
export async function useGuide(saved, cast) {
  await started;
  await useVoices();
  const before = edits.state;
  if (saved) edits.push({ ...Object.fromEntries(Object.keys(before).map((key) => [key, undefined])), ...EMPTY, ...saved });
  else recast(cast);
  if (edits.state === before) await apply();
}

// What has been done since the offer was made stays, over the earlier edits.
function withPresent(saved) {
  const { edits: present, cast, restore, denoise, ...others } = edits.state;
  const fitting = present.filter((edit) => equal(cast, saved.cast) || !needsVoices(edit));
  const merged = changed([...saved.edits, ...fitting.filter(cuts)], fitting.filter((edit) => !cuts(edit)).map((edit) => [edit, edit]));
  const given = Object.entries(others).filter(([, value]) => value !== undefined);
  return { ...saved, ...Object.fromEntries(given), edits: merged, restore: { ...saved.restore, ...restore }, denoise: Boolean(saved.denoise || denoise) };
}

async function answerOffer(resume) {
  $("offer").hidden = true;
  if (!resume) return ask("discard");
  await started;
  await useGuide(withPresent(await waitFor("Opening the edits", askJson("resume"))));
}

async function exportResult() {
  await rewritten();
  if (ready) await findVoices();
  await exportAs($("format").value, sound, edits.state);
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
  export: exportResult,
  save: () => rewritten().then(() => saveEdits(sound, edits.state)),
  copy: () => navigator.clipboard.writeText($("command").textContent),
  resume: () => whileRewriting(answerOffer(true)),
  discard: () => answerOffer(false),
};
const nudge = (by) => ({ shiftKey }) => inspector.add(shiftKey ? "semitones" : "db", by);
const goHome = () => {
  player.seek(0);
  reveal(0);
};
const silence = () => inspector.set({ mute: true });
const zoom = (factor) => () => view.zoom(factor, player.position > view.start && player.position < view.stop ? player.position : undefined);

for (const [id, action] of Object.entries(actions)) $(id).onclick = action;
$("contrast").oninput = ({ target }) => (tile.contrast = Number(target.value));
bindKeys({
  " ": actions.play, l: actions.loop, s: actions.solo, m: actions.mute, r: actions.reset, t: actions.tune, x: actions.split, j: actions.join,
  delete: silence, backspace: silence, h: () => edits.push({ denoise: !edits.state.denoise }),
  1: () => hear("original"), 2: () => hear("result"), 3: () => hear("difference"), n: () => useTool("notes"), b: () => useTool("region"),
  escape: () => choose([]), home: goHome, 0: actions.fit, "+": zoom(0.6), "=": zoom(0.6), "-": zoom(1 / 0.6),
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
    const isInView = (time) => time >= view.start && time <= view.stop;
    if (playing && isInView(scene.position) && !isInView(position)) view.moveTo({ start: position, stop: position + view.seconds });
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

let hasStarted;
const started = new Promise((resolve) => (hasStarted = resolve));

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
  await apply();
  hasStarted();
  Object.assign(document.body.dataset, { found, complete: true });
}
