// The notes, as the server has arranged them and as the edits move and dim them. The server says which note a target names.

import { cuts, effectOf, targetOf } from "./edits.js";

const keyOf = ({ voice, note, found, band }) => JSON.stringify([voice, note, Boolean(found), Boolean(band)]);

export class Notes {
  all = [];
  #columns = { voice: [] };
  #named = new Map(); // from a target's key to the indices of its notes

  // `targets` are those that the server was asked about.
  arrange(columns, targets, edits) {
    this.#columns = columns;
    this.#named = new Map([
      ...columns.target.flatMap((target, i) => [[keyOf(target), [i]], [keyOf({ ...target, band: true }), [i]]]),
      ...targets.map((target, i) => [keyOf(target), columns.named[i]]),
    ]);
    this.edit(edits);
  }

  forget() {
    this.#columns = { voice: [] };
    this.#named.clear();
    this.all = [];
  }

  knows(target) {
    return !target.note || this.#named.has(keyOf(target));
  }

  // `found` is a note's voice and pitch before any edit, and `own` holds the edits that name it.
  edit(edits) {
    const { voice, found, start, end, hz, tuned, outline, target } = this.#columns;
    this.all = voice.map((number, i) => ({
      voice: number, time: [start[i], end[i]], tuned: tuned[i], outline: outline[i], found: { voice: found[i], hz: hz[i] }, identity: target[i], own: [],
    }));
    for (const edit of edits.filter((each) => !cuts(each))) {
      for (const i of this.#named.get(keyOf(edit)) ?? []) this.all[i].own.push(edit);
    }
    for (const note of this.all) {
      const { db, semitones } = effectOf(edits, note, (note.time[0] + note.time[1]) / 2);
      const whole = note.own.find((edit) => !edit.band);
      Object.assign(note, { db, target: targetOf(whole ?? note.identity), hz: note.found.hz * 2 ** (semitones / 12) });
    }
  }

  // The note that a target names, or names a harmonic of.
  holding(target) {
    return target.note && this.all[this.#named.get(keyOf(target))?.[0]];
  }

  named(target) {
    return target.band ? undefined : this.holding(target);
  }

  allNamed(targets) {
    return targets.map((target) => this.named(target)).filter(Boolean);
  }
}
