// The picture: a spectrogram with partials, notes, regions and repairs over it; and what lies under the pointer.

import { paintAxes } from "./axes.js";
import { clamp, freshPen, rounded } from "./dom.js";
import { effectOf, isFader } from "./edits.js";
import { paintMarks } from "./marks.js";
import { PARTIALS_SECONDS } from "./tile.js";
import { LEFT, TOP } from "./view.js";
import { centsOf, noteName, signed } from "./words.js";

const FULL_DETAIL_SECONDS = 5;
const brightness = (db) => clamp(1 + db / 30, 0.16, 1);

export class Scene {
  selection = [];
  edits = [];
  marks = {};
  showsNotes = true;
  lift = 0; // semitones by which the selection is being dragged
  marquee = null; // the box that is being drawn around notes
  loop = null;
  position = 0;
  #painted = new OffscreenCanvas(1, 1);
  #waiting = false;

  constructor(view, tile, notes) {
    Object.assign(this, { view, tile, notes, canvas: view.canvas, sound: view.sound });
  }

  colour(voice) { return this.sound.voices.find(({ number }) => number === voice)?.colour ?? this.sound.grey; }

  get #noteHeight() { return clamp(this.view.semitone, this.view.seconds > 60 ? 4 : 8, 26); }

  // From 0, notes alone, to 1, with the partials.
  get #detail() {
    return this.showsNotes ? clamp((PARTIALS_SECONDS - this.view.seconds) / (PARTIALS_SECONDS - FULL_DETAIL_SECONDS), 0, 1) : 0;
  }

  get #lines() { return (this.#detail && this.tile.partials?.lines) || []; }

  notesIn([start, stop], [low, high] = [0, Infinity]) {
    return this.notes.all.filter(({ time, hz }) => this.showsNotes && time[1] >= start && time[0] <= stop && hz >= low && hz <= high);
  }

  noteAt(x, y) {
    const distance = (note) => Math.abs(this.view.y(note.hz) - y);
    const under = this.notesIn([this.view.timeAt(x - 1), this.view.timeAt(x + 1)]).filter((note) => distance(note) < this.#noteHeight / 2 + 2);
    return under.sort((a, b) => distance(a) - distance(b))[0];
  }

  // The partial under the pointer, as a target, with its frequency there.
  partialAt(x, y) {
    let [nearest, found] = [7, null];
    for (const line of this.#lines) {
      const [time, { points }] = [this.view.timeAt(x) - this.tile.partials.start, line];
      if (time < points[0] || time > points.at(-2)) continue;
      let i = 0;
      while (points[i + 2] < time) i += 2;
      const share = (time - points[i]) / (points[i + 2] - points[i] || 1);
      const hz = (points[i + 1] + share * (points[i + 3] - points[i + 1])) * 2 ** (this.#fateOf(line).semitones / 12);
      const distance = Math.abs(this.view.y(hz) - y) + 6 * (1 - line.opacity);
      if (distance < nearest) [nearest, found] = [distance, { line, hz }];
    }
    return found && { hz: found.hz, target: this.#targetOf(found.line) };
  }

  // Its note, its time, and a band that holds it and no other harmonic of its note.
  #targetOf(line) {
    const { note, hz } = this.#fateOf(line);
    const all = line.points.filter((_, i) => i % 2);
    const number = note && Math.max(Math.round(hz / note.found.hz), 1);
    const band = note ? [-0.5, 0.5].map((side) => (number + side) * note.found.hz) : [Math.min(...all) - 25, Math.max(...all) + 25];
    const span = note?.time ?? [line.points[0], line.points.at(-2) + 0.002].map((at) => Math.max(at + this.tile.partials.start, 0));
    return { ...note?.identity, time: span.map((at) => rounded(at, 3)), band: band.map((edge) => Math.round(Math.max(edge, 1))) };
  }

  #fateOf(line) {
    const [{ points }, note] = [line, this.notes.all[line.note]];
    const [time, hz] = [this.tile.partials.start + (points[0] + points.at(-2)) / 2, points[2 * Math.floor(points.length / 4) + 1]];
    return { note, hz, ...effectOf(this.edits, note, time, hz) };
  }

  repaint() {
    if (this.#waiting) return;
    this.#waiting = true;
    requestAnimationFrame(() => {
      this.#waiting = false;
      const { view, tile: { frame, image } } = this;
      const pen = freshPen(this.#painted, LEFT + view.width, TOP + view.height);
      Object.assign(pen, { fillStyle: "#0d1117" }).fillRect(0, 0, LEFT + view.width, TOP + view.height);
      if (frame) pen.drawImage(image, ...view.box([frame.start, frame.stop], [frame.low, frame.high]));
      this.#paintPartials(pen);
      const chosen = new Set(this.notes.allNamed(this.selection));
      for (const note of this.notesIn([view.start, view.stop]).toReversed()) this.#paintNote(pen, note, chosen.has(note));
      this.edits.forEach((edit) => this.#paintRegion(pen, edit, 0.4));
      [...this.selection, this.marquee ?? {}].forEach((target) => this.#paintRegion(pen, target, 1));
      paintMarks(pen, view, this.marks);
      paintAxes(pen, view);
      const [left, right] = (this.loop ?? []).map((time) => Math.max(view.x(time), LEFT));
      if (this.loop) Object.assign(pen, { fillStyle: "#ffb02055" }).fillRect(left, 0, right - left, TOP);
      Object.assign(this.canvas, { width: this.#painted.width, height: this.#painted.height });
      this.showPosition(this.position);
    });
  }

  showPosition(position) {
    this.position = position;
    const [pen, x] = [this.canvas.getContext("2d"), this.view.x(position)];
    pen.drawImage(this.#painted, 0, 0);
    if (x >= LEFT) Object.assign(pen, { fillStyle: "#fff" }).fillRect(x * devicePixelRatio, 0, 1.5 * devicePixelRatio, this.canvas.height);
  }

  #emphasis(voice) {
    const voices = this.selection.filter(isFader);
    return !voices.length || voices.some((target) => target.voice === voice) ? 1 : 0.35;
  }

  #paintPartials(pen) {
    const paths = new Map(); // one stroke for each voice and opacity
    for (const line of this.#lines) {
      const [{ note, db, semitones }, { points }, { start }] = [this.#fateOf(line), line, this.tile.partials];
      const [key, ratio] = [(note?.voice ?? 0) * 10 + Math.round(line.opacity * brightness(db) * 8), 2 ** (semitones / 12)];
      if (!paths.has(key)) paths.set(key, new Path2D());
      const path = paths.get(key);
      for (let i = 0; i < points.length; i += 2) path[i ? "lineTo" : "moveTo"](this.view.x(start + points[i]), this.view.y(points[i + 1] * ratio));
    }
    for (const [key, path] of paths) {
      const [voice, opacity] = [Math.floor(key / 10), (key % 10) / 8];
      pen.globalAlpha = this.#detail * (voice ? 0.85 * opacity ** 1.5 : 0.45 * opacity ** 2) * this.#emphasis(voice);
      Object.assign(pen, { lineWidth: 0.6 + 1.2 * opacity ** 2, strokeStyle: this.colour(voice) }).stroke(path);
    }
    pen.globalAlpha = 1;
  }

  #paintNote(pen, note, chosen) {
    const [{ view }, { time: [start, end], outline }] = [this, note];
    const hz = note.hz * 2 ** ((chosen ? this.lift : 0) / 12);
    const [left, width, half] = [view.x(start), Math.max(view.x(end) - view.x(start), 1.5), this.#noteHeight / 2];
    const [shape, colour, strength] = [new Path2D(), this.colour(note.voice), brightness(note.db) * this.#emphasis(note.voice)];
    const ink = (globalAlpha, style, lineWidth = 1) => Object.assign(pen, { globalAlpha, fillStyle: style, strokeStyle: style, lineWidth });
    shape.roundRect(left, view.y(hz) - half, width, 2 * half, Math.min(half, width / 2));
    if (hz !== note.found.hz) ink(0.45, colour).strokeRect(left, view.y(note.found.hz) - half, width, 2 * half);
    ink(strength * (0.95 - 0.25 * this.#detail), colour).fill(shape);
    if (width > 24) {
      ink(0.8 * strength, "#fff").beginPath();
      outline.forEach((bend, i) => pen.lineTo(left + (width * i) / (outline.length - 1), view.y(hz * 2 ** (bend / 12))));
      pen.stroke();
    }
    if (chosen) ink(1, "#fff", 2).stroke(shape);
    // The label is the pitch that will be heard.
    const label = noteName(hz) + (width > 64 && Math.abs(centsOf(hz)) > 4 ? ` ${signed(centsOf(hz))}` : "");
    if (width > 30) Object.assign(ink(strength, "#fff"), { textAlign: "left" }).fillText(label, Math.max(left, LEFT) + 3, view.y(hz) - half - 7);
    pen.globalAlpha = 1;
  }

  #paintRegion(pen, { voice, time, band }, strength) {
    if (!time || (voice && !band)) return;
    const [box, style] = [this.view.box(time, band), voice ? this.colour(voice) : "#fff"];
    Object.assign(pen, { fillStyle: style, strokeStyle: style, lineWidth: 1, globalAlpha: 0.1 * strength }).fillRect(...box);
    Object.assign(pen, { globalAlpha: 0.9 * strength }).strokeRect(...box);
    pen.globalAlpha = 1;
  }
}
