// The picture: a spectrogram, notes, partials and axes. A fetched tile is stretched while the view moves, then renewed.

import { effectOf, same, voiceOf } from "./edits.js";
import { brightness, midiOf, noteName, notesOf, paintNote } from "./notes.js";
import { ask } from "./server.js";

export const LEFT = 62;
export const TOP = 26;
const DETAIL_SECONDS = [14, 5]; // in view: the partials begin to show, and show fully
const STEPS = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1800, 3600];

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const clock = (seconds, digits = 2) => {
  const rounded = Number(seconds.toFixed(digits));
  return `${Math.floor(rounded / 60)}:${(rounded % 60).toFixed(digits).padStart(digits ? digits + 3 : 2, "0")}`;
};

function shade(bytes, columns, rows) {
  const image = new ImageData(columns, rows);
  for (let i = 0; i < columns * rows; i++) {
    const level = 0.75 * (bytes[i] / 255) ** 2;
    image.data[4 * i] = 13 + 85 * level * level;
    image.data[4 * i + 1] = 17 + 95 * level;
    image.data[4 * i + 2] = 23 + 135 * level;
    image.data[4 * i + 3] = 255;
  }
  const canvas = new OffscreenCanvas(columns, rows);
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function linesIn(numbers) {
  const lines = [];
  for (let at = 0; at < numbers.length; at += 3 + 2 * numbers[at + 2]) {
    const points = numbers.subarray(at + 3, at + 3 + 2 * numbers[at + 2]);
    lines.push({ voice: numbers[at], opacity: numbers[at + 1], points });
  }
  return lines;
}

export class Scene {
  selection = [];
  lift = 0; // semitones by which the selection is being dragged
  loop = null;
  notes = [];
  #edits = [];
  position = 0;
  #tile = null;
  #painted = new OffscreenCanvas(1, 1);
  #timer = 0;
  #asked = 0;
  #waiting = false;

  constructor(canvas, sound, onError) {
    Object.assign(this, { canvas, sound, onError });
    this.showAll();
    new ResizeObserver(() => this.moveTo({})).observe(canvas);
  }

  get width() { return this.canvas.clientWidth - LEFT; }
  get height() { return this.canvas.clientHeight - TOP; }
  x(time) { return LEFT + ((time - this.view.start) / (this.view.stop - this.view.start)) * this.width; }
  y(hz) { return TOP + (Math.log(this.view.high / hz) / Math.log(this.view.high / this.view.low)) * this.height; }
  timeAt(x) { return this.view.start + ((x - LEFT) / this.width) * (this.view.stop - this.view.start); }
  hzAt(y) { return this.view.high * (this.view.low / this.view.high) ** ((y - TOP) / this.height); }
  colour(voice) { return this.sound.voices[voice - 1]?.colour ?? this.sound.grey; }

  get noteHeight() { return clamp(this.height / (midiOf(this.view.high) - midiOf(this.view.low)), 7, 26); }

  // From 0, notes alone, to 1, with the partials. A sound without notes has only those to show.
  get detail() {
    const [none, full] = DETAIL_SECONDS;
    return this.notes.length ? clamp((none - (this.view.stop - this.view.start)) / (none - full), 0, 1) : 1;
  }

  show(edits) {
    [this.#edits, this.notes] = [edits, notesOf(this.sound, edits)];
    this.repaint();
  }

  showAll() {
    this.moveTo({ start: 0, stop: this.sound.duration, low: this.sound.band[0], high: this.sound.band[1] });
  }

  moveTo(change) {
    const { start, stop, low, high } = { ...this.view, ...change };
    const [lowest, highest] = this.sound.band;
    const length = Math.min(Math.max(stop - start, 0.05), this.sound.duration);
    const ratio = clamp(high / low, 1.5, highest / lowest);
    this.view = { start: clamp(start, 0, this.sound.duration - length), low: clamp(low, lowest, highest / ratio) };
    Object.assign(this.view, { stop: this.view.start + length, high: this.view.low * ratio });
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#fetch().catch(this.onError), 90);
    this.repaint();
  }

  zoom(factor, time = (this.view.start + this.view.stop) / 2) {
    const { start, stop } = this.view;
    factor = Math.max(factor, 0.05 / (stop - start));
    this.moveTo({ start: time + (start - time) * factor, stop: time + (stop - time) * factor });
  }

  zoomPitch(factor, hz) {
    this.moveTo({ low: hz * (this.view.low / hz) ** factor, high: hz * (this.view.high / hz) ** factor });
  }

  pan(share, upward = 0) {
    const { start, stop, low, high } = this.view;
    const [by, ratio] = [share * (stop - start), (high / low) ** upward];
    this.moveTo({ start: start + by, stop: stop + by, low: low * ratio, high: high * ratio });
  }

  noteAt(x, y) {
    const [time, reach] = [this.timeAt(x), this.noteHeight / 2 + 2];
    const distance = (note) => Math.abs(this.y(note.hz) - y) + (this.sound.voices[note.voice - 1]?.named ? 0 : reach * (1 - 0.7 * this.detail));
    const under = this.notes.filter((note) => time >= note.time[0] && time <= note.time[1] && distance(note) < reach);
    return under.sort((a, b) => distance(a) - distance(b))[0];
  }

  // The partial under the pointer, as a target, with its frequency there.
  partialAt(x, y) {
    let [nearest, found] = [7, null];
    for (const line of this.detail ? (this.#tile?.lines ?? []) : []) {
      const [time, { points }] = [this.timeAt(x) - this.#tile.start, line];
      if (time < points[0] || time > points.at(-2)) continue;
      let i = 0;
      while (points[i + 2] < time) i += 2;
      const share = (time - points[i]) / (points[i + 2] - points[i] || 1);
      const hz = (points[i + 1] + share * (points[i + 3] - points[i + 1])) * 2 ** (this.#fateOf(line).semitones / 12);
      const distance = Math.abs(this.y(hz) - y) + 6 * (1 - line.opacity);
      if (distance < nearest) [nearest, found] = [distance, { line, hz }];
    }
    return found && { hz: found.hz, target: this.#targetOf(found.line) };
  }

  // Its voice, its time, and a band that holds it and no other harmonic of its note.
  #targetOf(line) {
    const { voice, time, hz } = this.#fateOf(line);
    const note = this.notes.find((each) => each.voice === voice && time >= each.time[0] && time <= each.time[1]);
    const all = line.points.filter((_, i) => i % 2);
    const number = note && Math.max(Math.round(hz / note.found.hz), 1);
    const band = note ? [-0.5, 0.5].map((side) => (number + side) * note.found.hz) : [Math.min(...all) - 25, Math.max(...all) + 25];
    const span = note?.time ?? [line.points[0], line.points.at(-2) + 0.002].map((at) => Math.max(at + this.#tile.start, 0));
    return { voice: voice || undefined, time: span.map((at) => Number(at.toFixed(3))), band: band.map((edge) => Math.round(Math.max(edge, 1))) };
  }

  #fateOf({ voice, points }) {
    const [time, hz] = [this.#tile.start + (points[0] + points.at(-2)) / 2, points[2 * Math.floor(points.length / 4) + 1]];
    const now = voiceOf(this.#edits, voice, time);
    return { voice: now, time, hz, ...effectOf(this.#edits, now, time, hz) };
  }

  async #fetch() {
    const asked = ++this.#asked;
    const view = { ...this.view, columns: clamp(this.width, 4, 1600), rows: clamp(this.height, 4, 800) };
    const data = await (await ask("picture", view)).arrayBuffer();
    if (asked !== this.#asked) return;
    const image = shade(new Uint8Array(data), view.columns, view.rows);
    this.#tile = { ...view, image, lines: linesIn(new Float32Array(data.slice(view.columns * view.rows))) };
    this.canvas.dataset.lines = this.#tile.lines.length;
    this.repaint();
  }

  repaint() {
    if (this.#waiting) return;
    this.#waiting = true;
    requestAnimationFrame(() => {
      this.#waiting = false;
      for (const canvas of [this.canvas, this.#painted]) {
        canvas.width = Math.max(this.canvas.clientWidth * devicePixelRatio, 1);
        canvas.height = Math.max(this.canvas.clientHeight * devicePixelRatio, 1);
      }
      const pen = this.#painted.getContext("2d");
      pen.scale(devicePixelRatio, devicePixelRatio);
      pen.fillStyle = "#0d1117";
      pen.fillRect(0, 0, LEFT + this.width, TOP + this.height);
      if (this.#tile) this.#paintTile(pen, this.#tile);
      this.#paintNotes(pen);
      this.#edits.forEach((edit) => this.#paintRegion(pen, edit, false));
      this.selection.forEach((target) => this.#paintRegion(pen, target, true));
      this.#paintAxes(pen);
      pen.fillStyle = "#ffb02055";
      if (this.loop) pen.fillRect(this.x(this.loop[0]), 0, this.x(this.loop[1]) - this.x(this.loop[0]), TOP);
      this.showPosition(this.position);
    });
  }

  showPosition(position) {
    this.position = position;
    const pen = this.canvas.getContext("2d");
    pen.drawImage(this.#painted, 0, 0);
    pen.fillStyle = "#fff";
    if (this.x(position) >= LEFT) pen.fillRect(this.x(position) * devicePixelRatio, 0, 1.5 * devicePixelRatio, this.canvas.height);
  }

  #paintTile(pen, { start, stop, low, high, image, lines }) {
    pen.drawImage(image, this.x(start), this.y(high), this.x(stop) - this.x(start), this.y(low) - this.y(high));
    const paths = new Map(); // one stroke for each voice and opacity
    for (const line of this.detail ? lines : []) {
      const { voice, db, semitones } = this.#fateOf(line);
      const [key, { points }, ratio] = [voice * 10 + Math.round(line.opacity * brightness(db) * 8), line, 2 ** (semitones / 12)];
      if (!paths.has(key)) paths.set(key, new Path2D());
      const path = paths.get(key);
      for (let i = 0; i < points.length; i += 2) path[i ? "lineTo" : "moveTo"](this.x(start + points[i]), this.y(points[i + 1] * ratio));
    }
    for (const [key, path] of paths) {
      const [voice, opacity] = [Math.floor(key / 10), (key % 10) / 8];
      pen.globalAlpha = this.detail * (this.sound.voices[voice - 1]?.named ? opacity : 0.45 * opacity ** 2) * this.#emphasis(voice);
      pen.lineWidth = 0.6 + 1.4 * opacity ** 2;
      pen.strokeStyle = this.colour(voice);
      pen.stroke(path);
    }
    pen.globalAlpha = 1;
  }

  #emphasis(voice) {
    const whole = this.selection.filter((target) => !target.time);
    return !whole.length || whole.some((target) => target.voice === voice) ? 1 : 0.35;
  }

  #paintNotes(pen) {
    for (const note of this.notes.toReversed()) {
      if (note.time[1] < this.view.start || note.time[0] > this.view.stop) continue;
      const chosen = this.selection.some((target) => same(target, note));
      const faded = { ...note, db: note.db - 30 * (1 - this.#emphasis(note.voice)) };
      paintNote(pen, this, faded, { chosen, lift: chosen ? this.lift : 0 });
    }
  }

  #paintRegion(pen, { voice, time, band }, chosen) {
    if (!time || !band) return;
    const box = [this.x(time[0]), this.y(band[1]), this.x(time[1]) - this.x(time[0]), this.y(band[0]) - this.y(band[1])];
    pen.strokeStyle = pen.fillStyle = voice ? this.colour(voice) : "#fff";
    pen.lineWidth = 1;
    pen.globalAlpha = chosen ? 0.1 : 0.04;
    pen.fillRect(...box);
    pen.globalAlpha = chosen ? 0.9 : 0.35;
    pen.strokeRect(...box);
    pen.globalAlpha = 1;
  }

  #paintAxes(pen) {
    const { start, stop, low, high } = this.view;
    const fill = (colour, ...box) => { pen.fillStyle = colour; pen.fillRect(...box); };
    const write = (colour, align, ...text) => { Object.assign(pen, { fillStyle: colour, textAlign: align }); pen.fillText(...text); };
    Object.assign(pen, { font: "11px system-ui, sans-serif", textBaseline: "middle" });
    fill("#141a23", 0, 0, LEFT, TOP + this.height);
    const semitone = this.height / (midiOf(high) - midiOf(low));
    for (let midi = Math.ceil(midiOf(low)); midi < midiOf(high); midi++) {
      const hz = 440 * 2 ** ((midi - 69) / 12);
      const [y, name] = [this.y(hz), noteName(hz)];
      fill(name.includes("♯") ? "#222b39" : "#6d7a8d", LEFT - 8, y - semitone / 2, 8, semitone - 0.5);
      if (midi % 12 === 0) fill("#ffffff14", LEFT, y, this.width, 1);
      if (midi % 12 === 0 || semitone > 13) write("#c3ccd9", "right", name, LEFT - 13, y);
      if (midi % 12 === 0 && semitone > 2 && semitone <= 13) write("#6d7a8d", "right", `${Math.round(hz)}`, LEFT - 13, y + 12);
    }
    fill("#141a23", 0, 0, LEFT + this.width, TOP);
    const step = STEPS.find((seconds) => (seconds / (stop - start)) * this.width > 75) ?? STEPS.at(-1);
    for (let i = Math.ceil(start / step); i * step < stop; i++) {
      fill("#55627a", this.x(i * step), TOP - 14, 1, 14);
      write("#8b97a8", "left", clock(i * step, step < 0.1 ? 2 : step < 1 ? 1 : 0), this.x(i * step) + 5, TOP / 2 + 2);
    }
  }
}
