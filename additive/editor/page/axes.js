// The keyboard at the left of the picture, and the ruler above it.

import { LEFT, TOP } from "./view.js";
import { clock, midiOf, noteName } from "./words.js";

const STEPS = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1800, 3600];
const PANEL = "#141a23";

export function paintAxes(pen, view) {
  const { start, stop, low, high, semitone } = view;
  const fill = (colour, ...box) => Object.assign(pen, { fillStyle: colour }).fillRect(...box);
  const write = (colour, align, ...text) => Object.assign(pen, { fillStyle: colour, textAlign: align }).fillText(...text);
  fill(PANEL, 0, 0, LEFT, TOP + view.height);
  for (let midi = Math.ceil(midiOf(low)); midi < midiOf(high); midi++) {
    const hz = 440 * 2 ** ((midi - 69) / 12);
    const [y, name] = [view.y(hz), noteName(hz)];
    fill(name.includes("♯") ? "#222b39" : "#6d7a8d", LEFT - 8, y - semitone / 2, 8, semitone - 0.5);
    if (midi % 12 === 0) fill("#ffffff14", LEFT, y, view.width, 1);
    if (midi % 12 === 0 || semitone > 13) write("#c3ccd9", "right", name, LEFT - 13, y);
    if (midi % 12 === 0 && semitone > 2 && semitone <= 13) write("#6d7a8d", "right", `${Math.round(hz)}`, LEFT - 13, y + 12);
  }
  fill(PANEL, 0, 0, LEFT + view.width, TOP);
  const step = STEPS.find((seconds) => (seconds / view.seconds) * view.width > 75) ?? STEPS.at(-1);
  for (let i = Math.ceil(start / step); i * step < stop; i++) {
    fill("#55627a", view.x(i * step), TOP - 14, 1, 14);
    write("#8b97a8", "left", clock(i * step, step < 0.1 ? 2 : step < 1 ? 1 : 0), view.x(i * step) + 5, TOP / 2 + 2);
  }
}
