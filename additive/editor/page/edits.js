// The edits, with undo. A target is {voice}, {voice, time} for a note, {voice, time, band} for one of its
// partials, or {time, band} for a box.

const NEUTRAL = { db: 0, semitones: 0, mute: false, solo: false, to: 0 };
const REMEMBERED = 100; // steps of undo that outlast the page
export const FILE = { format: "additive-edits", version: 1 };

export const targetOf = ({ voice, time, band }) => ({ voice, time, band });
export const same = (a, b) => Boolean(a && b) && JSON.stringify(targetOf(a)) === JSON.stringify(targetOf(b));

export class Edits {
  #history = [{ edits: [], denoise: false }];
  #at = 0;

  constructor(onChange, remembered) {
    this.onChange = onChange;
    if (remembered) [this.#history, this.#at] = [remembered.history, remembered.at];
  }

  get memory() {
    const first = Math.max(this.#at - REMEMBERED, 0);
    return { history: this.#history.slice(first, this.#at + REMEMBERED), at: this.#at - first };
  }

  get state() {
    return this.#history[this.#at];
  }

  of(target) {
    return { ...targetOf(target), ...NEUTRAL, ...this.state.edits.find((edit) => same(edit, target)) };
  }

  // As one step. Each change is [target, values]; without values, the target is reset.
  set(changes) {
    let { edits } = this.state;
    for (const [target, values = NEUTRAL] of changes) {
      const edit = { ...this.of(target), ...values };
      edits = edits.filter((other) => !same(other, target));
      if (Object.keys(NEUTRAL).some((key) => edit[key])) edits = [...edits, edit];
    }
    this.push({ edits });
  }

  push(change) {
    const next = { ...this.state, ...change };
    if (JSON.stringify(next) === JSON.stringify(this.state)) return;
    this.#history.splice(++this.#at, Infinity, next);
    this.onChange();
  }

  canStep(by) {
    return Boolean(this.#history[this.#at + by]);
  }

  step(by) {
    if (!this.canStep(by)) return;
    this.#at += by;
    this.onChange();
  }
}

const within = (range, value) => !range || (value >= range[0] && value <= range[1]);

// The voice that a note is in, once it has been moved.
export const voiceOf = (edits, voice, time) =>
  edits.findLast((edit) => edit.to && edit.voice === voice && within(edit.time, time))?.to ?? voice;

// What the edits do to a voice's sound at one place: gains multiply and shifts add. Without `hz`, to a whole note.
export function effectOf(edits, voice, time, hz) {
  const met = edits.filter((edit) =>
    (!edit.voice || edit.voice === voice) && within(edit.time, time) && (hz ? within(edit.band, hz) : !edit.band));
  const sum = (key) => met.reduce((total, edit) => total + (edit[key] ?? 0), 0);
  const silent = met.some((edit) => edit.mute) || (edits.some((edit) => edit.solo) && !met.some((edit) => edit.solo));
  return { db: silent ? -Infinity : sum("db"), semitones: sum("semitones") };
}
