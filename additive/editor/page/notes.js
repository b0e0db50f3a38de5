// The notes as shapes, where the edits have put them.

import { effectOf, voiceOf } from "./edits.js";

const NAMES = ["C", "C♯", "D", "D♯", "E", "F", "F♯", "G", "G♯", "A", "A♯", "B"];

export const midiOf = (hz) => 69 + 12 * Math.log2(hz / 440);
export const noteName = (hz) => NAMES[Math.round(midiOf(hz)) % 12] + (Math.floor(Math.round(midiOf(hz)) / 12) - 1);
export const signed = (value) => (value >= 0 ? `+${value}` : `${value}`.replace("-", "−"));
export const withCents = (hz) => `${noteName(hz)} ${signed(Math.round(100 * (midiOf(hz) - Math.round(midiOf(hz)))) || 0)} cents`;
export const brightness = (db) => Math.max(Math.min(1 + db / 30, 1), 0.16);

// `found` is a note's voice and pitch before any edit.
export function notesOf(sound, edits) {
  return sound.voices.flatMap(({ number, notes, outlines }) => notes.map(([start, end, hz], i) => {
    const voice = voiceOf(edits, number, (start + end) / 2);
    const { db, semitones } = effectOf(edits, voice, (start + end) / 2);
    return { voice, time: [start, end], hz: hz * 2 ** (semitones / 12), db, outline: outlines[i], found: { voice: number, hz } };
  }));
}

export function paintNote(pen, scene, note, { chosen, lift }) {
  const { time: [start, end], outline } = note;
  const hz = note.hz * 2 ** (lift / 12);
  const [left, width, half] = [scene.x(start), Math.max(scene.x(end) - scene.x(start), 1.5), scene.noteHeight / 2];
  const named = scene.sound.voices[note.voice - 1]?.named;
  const shape = new Path2D();
  shape.roundRect(left, scene.y(hz) - half, width, 2 * half, Math.min(half, width / 2));
  pen.fillStyle = pen.strokeStyle = scene.colour(note.voice);
  pen.lineWidth = 1;
  if (hz !== note.found.hz) {
    pen.globalAlpha = 0.45;
    pen.strokeRect(left, scene.y(note.found.hz) - half, width, 2 * half);
  }
  pen.globalAlpha = brightness(note.db) * (named ? 0.95 - 0.4 * scene.detail : 0.3 * scene.detail);
  pen.fill(shape);
  if (named && width > 24) {
    pen.globalAlpha = brightness(note.db) * 0.8;
    pen.strokeStyle = "#fff";
    pen.beginPath();
    outline.forEach((bend, i) => pen.lineTo(left + (width * i) / (outline.length - 1), scene.y(hz * 2 ** (bend / 12))));
    pen.stroke();
  }
  if (chosen) {
    Object.assign(pen, { globalAlpha: 1, strokeStyle: "#fff", lineWidth: 2 });
    pen.stroke(shape);
  }
  pen.globalAlpha = 1;
}
