// The edits, with undo. A target is {voice}, {voice, time} for a note, or {time, band} for a box.

const NEUTRAL = { db: 0, semitones: 0, mute: false, solo: false };

export const targetOf = ({ voice, time, band }) => ({ voice, time, band });
export const same = (a, b) => Boolean(a && b) && JSON.stringify(targetOf(a)) === JSON.stringify(targetOf(b));

export class Edits {
  #history = [{ edits: [], denoise: false }];
  #at = 0;

  constructor(onChange) {
    this.onChange = onChange;
  }

  get state() {
    return this.#history[this.#at];
  }

  of(target) {
    return this.state.edits.find((edit) => same(edit, target)) ?? { ...target, ...NEUTRAL };
  }

  set(target, change = NEUTRAL) {
    const edit = { ...this.of(target), ...change };
    const others = this.state.edits.filter((other) => !same(other, target));
    const matters = Object.keys(NEUTRAL).some((key) => edit[key]);
    this.push({ edits: matters ? [...others, edit] : others });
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
