// The mouse on the picture: clicks choose, drags retune a note, draw a box or pan, and the wheel zooms.

import { same, targetOf } from "./edits.js";
import { midiOf, withCents } from "./notes.js";
import { LEFT, TOP } from "./scene.js";

const STILL = 4; // pixels that a click may stray
const sorted = (a, b, digits) => [Math.min(a, b), Math.max(a, b)].map((value) => Number(value.toFixed(digits)));

export function listen(scene, { choose, seek, retune, hover }) {
  const { canvas } = scene;
  let down = null;
  const inside = ({ offsetX, offsetY }) => [
    Math.min(Math.max(offsetX, LEFT), LEFT + scene.width),
    Math.min(Math.max(offsetY, TOP), TOP + scene.height),
  ];
  const isChosen = (target) => scene.selection.some((other) => same(other, target));

  function click([x, y], adding) {
    const note = scene.noteAt(x, y);
    const target = note ? targetOf(note) : scene.partialAt(x, y)?.target;
    if (target && adding) return choose(isChosen(target) ? scene.selection.filter((other) => !same(other, target)) : [...scene.selection, target]);
    if (!target) seek(scene.timeAt(x));
    choose(target ? [target] : []);
  }

  // The note lands on a semitone of the scale, unless it is dragged freely.
  function drag(note, y, freely) {
    if (!isChosen(note)) choose([targetOf(note)]);
    const wanted = midiOf(note.hz) + midiOf(scene.hzAt(y)) - midiOf(scene.hzAt(down.at[1]));
    scene.lift = (freely ? wanted : Math.round(wanted)) - midiOf(note.hz);
    hover(withCents(note.hz * 2 ** (scene.lift / 12)), down.at[0], y);
    scene.repaint();
  }

  function point(x, y) {
    const note = scene.noteAt(x, y);
    const hz = note?.hz ?? scene.partialAt(x, y)?.hz;
    canvas.style.cursor = y <= TOP ? "col-resize" : note ? "ns-resize" : hz ? "pointer" : "crosshair";
    hover(hz && `${withCents(hz)} · ${hz.toFixed(1)} Hz`, x, y);
  }

  canvas.onpointerdown = (event) => {
    const at = inside(event);
    const kind = event.button || event.shiftKey || event.offsetX < LEFT ? "pan" : event.offsetY < TOP ? "seek" : "choose";
    down = { at, kind, note: scene.noteAt(...at), moved: false };
    canvas.setPointerCapture(event.pointerId);
    if (kind === "seek") seek(scene.timeAt(at[0]));
  };
  canvas.onpointermove = (event) => {
    const [x, y] = inside(event);
    if (!down) return point(x, y);
    const [across, along] = [Math.abs(x - down.at[0]) > STILL, Math.abs(y - down.at[1]) > STILL];
    if (down.kind === "pan") {
      down.moved ||= across || along;
      scene.pan(-event.movementX / scene.width, event.movementY / scene.height);
    } else if (down.kind === "seek") {
      seek(scene.timeAt(x));
    } else if (down.note && (along || down.moved)) {
      down.moved = true;
      drag(down.note, y, event.altKey);
    } else if (across && along) {
      down.moved = true;
      choose([{ time: sorted(scene.timeAt(x), scene.timeAt(down.at[0]), 3), band: sorted(scene.hzAt(y), scene.hzAt(down.at[1]), 1) }]);
    }
  };
  canvas.onpointerup = (event) => {
    const { lift } = scene;
    scene.lift = 0;
    if (lift) retune(lift);
    else if (down && down.kind !== "seek" && !down.moved && !event.button) click(down.at, event.shiftKey || event.ctrlKey || event.metaKey);
    down = null;
    scene.repaint();
  };
  canvas.ondblclick = (event) => {
    const voice = (scene.noteAt(...inside(event)) ?? scene.partialAt(...inside(event))?.target)?.voice;
    if (voice) choose([{ voice }]);
  };
  canvas.onpointerleave = () => hover(null);
  canvas.oncontextmenu = (event) => event.preventDefault();
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    const scale = event.deltaMode ? 30 : 1;
    const [across, along] = [event.deltaX * scale, event.deltaY * scale];
    if (event.altKey || event.offsetX < LEFT) scene.zoomPitch(Math.exp(along / 500), scene.hzAt(event.offsetY));
    else if (event.shiftKey || Math.abs(across) > Math.abs(along)) scene.pan((across || along) / scene.width);
    else scene.zoom(Math.exp(along / (event.ctrlKey ? 120 : 500)), scene.timeAt(event.offsetX));
  }, { passive: false });
}
