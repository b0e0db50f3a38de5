// The mouse on the picture. A click chooses or seeks; a drag retunes a note, draws a box, selects a time or pans.

import { $, clamp, rounded } from "./dom.js";
import { same } from "./edits.js";
import { LEFT, TOP } from "./view.js";
import { midiOf, withCents } from "./words.js";

const STILL = 4; // pixels that a click may stray
const sorted = (a, b, digits) => [Math.min(a, b), Math.max(a, b)].map((value) => rounded(value, digits));

export function listen(scene, { tool, choose, seek, retune, split }) {
  const { canvas, view } = scene;
  let down = null;
  const inside = ({ offsetX, offsetY }) => [clamp(offsetX, LEFT, LEFT + view.width), clamp(offsetY, TOP, TOP + view.height)];
  const isChosen = (target) => scene.selection.some((other) => same(other, target));
  const noteAt = (at) => (tool() === "notes" ? scene.noteAt(...at) : undefined);
  const partialAt = (at) => (tool() === "notes" ? scene.partialAt(...at) : undefined);
  const timeTo = (x) => sorted(view.timeAt(x), view.timeAt(down.at[0]), 3);

  function hover(text, x, y) {
    Object.assign($("hover"), { textContent: text, hidden: !text });
    Object.assign($("hover").style, { left: `${Math.min(x + 12, canvas.clientWidth - 200)}px`, top: `${Math.max(y - 30, TOP)}px` });
  }

  function click({ kind, at, adding }) {
    const target = kind === "ruler" ? undefined : (noteAt(at)?.target ?? partialAt(at)?.target);
    if (!target) seek(view.timeAt(at[0]));
    if (!adding && kind !== "ruler") choose(target ? [target] : []);
    else if (target) choose(isChosen(target) ? scene.selection.filter((other) => !same(other, target)) : [...scene.selection, target]);
  }

  const drags = {
    pan: (_, event) => view.pan(-event.movementX / view.width, event.movementY / view.height),
    ruler: ([x]) => timeTo(x)[0] < timeTo(x)[1] && choose([{ time: timeTo(x) }]),
    // The note lands on a semitone, unless it is dragged freely.
    note([, y], { altKey }) {
      const { note, at } = down;
      if (!isChosen(note.target)) choose([note.target]);
      if (Math.abs(y - at[1]) <= STILL && !scene.lift) return;
      const wanted = midiOf(note.hz) + midiOf(view.hzAt(y)) - midiOf(view.hzAt(at[1]));
      scene.lift = (altKey ? wanted : Math.round(wanted)) - midiOf(note.hz);
      hover(withCents(note.hz * 2 ** (scene.lift / 12)), at[0], y);
      scene.repaint();
    },
    box([x, y]) {
      const box = { time: timeTo(x), band: sorted(view.hzAt(y), view.hzAt(down.at[1]), 1) };
      if (box.time[0] === box.time[1] || box.band[0] === box.band[1]) return;
      scene.marquee = tool() === "notes" ? box : null;
      const targets = scene.marquee ? scene.notesIn(box.time, box.band).map((note) => note.target) : [box];
      choose([...down.before, ...targets.filter((target) => !down.before.some((other) => same(other, target)))]);
    },
  };

  function point(at, { offsetX, offsetY }) {
    const note = noteAt(at);
    const hz = note?.hz ?? partialAt(at)?.hz;
    canvas.style.cursor = offsetY < TOP ? "text" : offsetX < LEFT ? "grab" : note ? "ns-resize" : hz ? "pointer" : "crosshair";
    hover(offsetY >= TOP && hz && `${withCents(hz)} · ${hz.toFixed(1)} Hz`, ...at);
  }

  canvas.onpointerdown = (event) => {
    const [at, adding] = [inside(event), event.shiftKey || event.ctrlKey || event.metaKey];
    const note = noteAt(at);
    const kind = event.button || event.offsetX < LEFT ? "pan" : event.offsetY < TOP ? "ruler" : note && !adding ? "note" : "box";
    document.activeElement.blur();
    down = { at, kind, note, adding, selection: scene.selection, before: adding ? scene.selection : [], moved: false };
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    const at = inside(event);
    if (!down) return point(at, event);
    down.moved ||= Math.hypot(at[0] - down.at[0], at[1] - down.at[1]) > STILL;
    if (down.moved) drags[down.kind](at, event);
  };
  canvas.onpointerup = canvas.onpointercancel = ({ type }) => {
    const [{ lift }, gesture] = [scene, type === "pointerup" && down];
    [scene.lift, scene.marquee, down] = [0, null, null];
    if (gesture && lift) retune(lift);
    else if (gesture && !gesture.moved && gesture.kind !== "pan") click(gesture);
    scene.repaint();
  };
  // Escape cancels a drag, and then goes no further.
  document.addEventListener("keydown", (event) => {
    if (event.key !== "Escape" || !down) return;
    event.stopPropagation();
    const { selection } = down;
    [scene.lift, scene.marquee, down] = [0, null, null];
    hover(null, 0, 0);
    choose(selection);
  }, { capture: true });
  canvas.ondblclick = (event) => {
    const note = event.offsetY >= TOP && noteAt(inside(event));
    if (note) split(note, view.timeAt(event.offsetX));
  };
  canvas.onpointerleave = () => hover(null, 0, 0);
  canvas.oncontextmenu = (event) => event.preventDefault();
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    const scale = event.deltaMode ? 30 : 1;
    const [across, along] = [event.deltaX * scale, event.deltaY * scale];
    if (event.altKey || event.offsetX < LEFT) view.zoomPitch(Math.exp(along / 500), view.hzAt(event.offsetY));
    else if (event.shiftKey || Math.abs(across) > Math.abs(along)) view.pan((across || along) / view.width);
    else view.zoom(Math.exp(along / (event.ctrlKey ? 120 : 500)), view.timeAt(event.offsetX));
  }, { passive: false });
}
