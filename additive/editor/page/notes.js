// The notes, as the server has arranged them and as the edits move and dim them.

import { rounded } from "./dom.js";
import { cuts, effectOf, targetOf } from "./edits.js";

const NEAR = 0.02; // seconds outside a note, within which a moment still names it
const OTHER_VOICE = 0.4; // semitones: this only settles unisons, as it does in the server

export class Notes {
  all = [];
  #columns = { voice: [] };

  arrange(columns, edits) {
    this.#columns = columns;
    this.edit(edits);
  }

  // `found` is a note's voice and pitch before any edit, and `own` holds the edits that name it.
  edit(edits) {
    const { voice, found, start, end, hz, tuned, outline } = this.#columns;
    this.all = voice.map((number, i) => ({
      voice: number, time: [start[i], end[i]], tuned: tuned[i], outline: outline[i], found: { voice: found[i], hz: hz[i] }, own: [],
    }));
    for (const edit of edits) if (!cuts(edit)) this.named(edit)?.own.push(edit);
    for (const note of this.all) {
      const middle = (note.time[0] + note.time[1]) / 2;
      const { db, semitones } = effectOf(edits, note, middle);
      const target = note.own.length ? targetOf(note.own[0]) : { voice: note.found.voice, note: [rounded(middle, 3), note.found.hz] };
      Object.assign(note, { db, target, hz: note.found.hz * 2 ** (semitones / 12) });
    }
  }

  // The note that a target names, if it names one.
  named({ voice, note: at }) {
    if (!at) return undefined;
    const outside = ({ time }) => Math.max(time[0] - at[0], at[0] - time[1], 0);
    const distance = (note) => 1000 * (outside(note) > 0) + 12 * Math.abs(Math.log2(note.found.hz / at[1])) + OTHER_VOICE * (note.found.voice !== voice);
    return this.all.filter((note) => outside(note) <= NEAR).sort((a, b) => distance(a) - distance(b))[0];
  }

  allNamed(targets) {
    return targets.map((target) => this.named(target)).filter(Boolean);
  }

  // The next one of its voice.
  after(note) {
    const distance = (other) => Math.abs(other.time[0] - note.time[1]) + 0.1 * Math.abs(Math.log2(other.hz / note.hz));
    const later = this.all.filter((other) => other.voice === note.voice && other.time[0] > note.time[0] && other.time[1] > note.time[1]);
    return later.sort((a, b) => distance(a) - distance(b))[0];
  }
}
