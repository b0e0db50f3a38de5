// The spectrogram and the partials of the view. A tile is stretched while the view moves, and then renewed.
// The result and the difference must be rendered first, so they come in strips.

import { clamp, pause } from "./dom.js";
import { EMPTY, equal } from "./edits.js";
import { complain } from "./messages.js";
import { askBytes } from "./server.js";

export const PARTIALS_SECONDS = 14; // in view, from which on none are shown
const STRIP_SECONDS = 6;
const SETTLE = 90; // milliseconds for which the view must rest

function linesIn(numbers) {
  const lines = [];
  for (let at = 0; at < numbers.length; at += 3 + 2 * numbers[at + 2]) {
    lines.push({ note: numbers[at], opacity: numbers[at + 1], points: numbers.subarray(at + 3, at + 3 + 2 * numbers[at + 2]) });
  }
  return lines;
}

// A colour for each of the server's 256 levels, as the words of an ImageData.
function palette(contrast) {
  const [black, white] = [110 * contrast, 290 - 120 * contrast];
  return Uint32Array.from({ length: 256 }, (_, value) => {
    const level = clamp((value - black) / (white - black), 0, 1) ** 1.6;
    return (255 << 24) | ((23 + 175 * level) << 16) | ((17 + 135 * level) << 8) | (13 + 130 * level * level);
  });
}

export class Tile {
  frame = null; // the view that the image is of
  image = new OffscreenCanvas(1, 1);
  partials = null; // {start, lines}
  done = 1; // the share of the image that shows what is heard
  #original = null;
  #levels = null;
  #palette = palette(0.4);
  #wanted = { mode: "original", state: EMPTY };
  #run = 0;

  // `isBusy` says that the player needs the server more.
  constructor(view, isBusy, onChange) {
    Object.assign(this, { view, isBusy, onChange });
  }

  set contrast(value) {
    this.#palette = palette(value);
    if (this.frame) this.#shade(0, this.frame.columns);
  }

  show(mode, state) {
    this.#wanted = { mode, state };
    this.renew();
  }

  renew() {
    const run = ++this.#run;
    const current = () => run === this.#run;
    this.done = 0;
    pause(this.frame ? SETTLE : 0).then(() => current() && this.#fetch(current)).catch((error) => current() && complain(error));
  }

  #shade(from, to) {
    const { columns, rows } = this.frame;
    const image = new ImageData(to - from, rows);
    const pixels = new Uint32Array(image.data.buffer);
    for (let row = 0, i = 0; row < rows; row++) {
      for (let column = from; column < to; column++) pixels[i++] = this.#palette[this.#levels[row * columns + column]];
    }
    this.image.getContext("2d").putImageData(image, from, 0);
    this.onChange();
  }

  async #fetch(current) {
    const { start, stop, low, high, width, height } = this.view;
    const frame = { start, stop, low, high, columns: clamp(width, 4, 1600), rows: clamp(height, 4, 900) };
    const { mode, state } = this.#wanted;
    const kept = equal(frame, this.frame) && this.#original;
    const original = kept || new Uint8Array(await askBytes("picture", { ...frame, lines: false }));
    if (!current()) return;
    this.frame = frame;
    this.#original = original;
    this.#levels = mode === "difference" ? new Uint8Array(original.length) : original.slice();
    Object.assign(this.image, { width: frame.columns, height: frame.rows });
    this.#shade(0, frame.columns);
    const edited = state.edits.length || state.denoise || Object.keys(state.restore ?? {}).length;
    await Promise.all([this.#fetchPartials(current, state), mode !== "original" && edited && this.#fetchStrips(current)]);
    if (current()) this.done = 1;
    this.onChange();
  }

  async #fetchPartials(current, state) {
    const { frame } = this;
    const shown = frame.stop - frame.start < PARTIALS_SECONDS;
    const lines = shown ? linesIn(new Float32Array(await askBytes("partials", { ...frame, ...state }))) : [];
    if (current()) this.partials = { start: frame.start, lines };
    this.onChange();
  }

  async #fetchStrips(current) {
    const { frame, frame: { start, stop, columns, rows } } = this;
    const { mode, state } = this.#wanted;
    const timeAt = (column) => start + ((stop - start) * column) / columns;
    const step = Math.ceil((columns * STRIP_SECONDS) / (stop - start));
    for (let from = 0; from < columns; from += step) {
      while (this.isBusy() && current()) await pause(SETTLE);
      if (!current()) return;
      const width = Math.min(step, columns - from);
      const asked = { ...frame, ...state, mode, lines: false, start: timeAt(from), stop: timeAt(from + width), columns: width };
      const strip = new Uint8Array(await askBytes("picture", asked));
      if (!current()) return;
      for (let row = 0; row < rows; row++) this.#levels.set(strip.subarray(row * width, (row + 1) * width), row * columns + from);
      this.done = Math.min((from + width) / columns, 0.99);
      this.#shade(from, from + width);
    }
  }
}
