// The edits, with undo. A target is {voice}, a note as the server identifies it, such a note with {time, band} for a
// harmonic, {time, band} for a region, or {time}. Splits and joins are edits of their own, and keep their order.
// A state's `cast` is what is known of the voices: their number, their names, a score, or null.

export const NEUTRAL = { db: 0, semitones: 0, formants: 0, keep_formants: false, tune: null, mute: false, solo: false, to: 0, place: null };
export const REMAINDER = "remainder";
export const EMPTY = { edits: [], denoise: false };
const REMEMBERED = 100; // steps of undo that outlast the page

export const targetOf = ({ voice, note, found, time, band }) => ({ voice, note, found, time, band });
export const equal = (a, b) => JSON.stringify(a) === JSON.stringify(b);
export const same = (a, b) => equal(targetOf(a), targetOf(b));
export const cuts = (edit) => Boolean(edit.split || edit.join);
export const isFader = ({ voice, note, time, band }) => Boolean(voice) && !note && !time && !band;
export const needsVoices = ({ voice, note, tune }) => Boolean(voice || note || tune);

// With each change made. A change is [target, values]; without values, the target is reset.
export function changed(edits, changes) {
  for (const [target, values = NEUTRAL] of changes) {
    const at = edits.findIndex((edit) => !cuts(edit) && same(edit, target));
    const set = Object.entries({ ...edits[at], ...values }).filter(([key, value]) => key in NEUTRAL && (value || (key === "place" && value === 0)));
    const replacement = set.length ? [{ ...targetOf(target), ...Object.fromEntries(set) }] : [];
    edits = at < 0 ? [...edits, ...replacement] : edits.toSpliced(at, 1, ...replacement);
  }
  return edits;
}

export class Edits {
  #history;
  #at = 0;

  constructor(onChange, remembered) {
    this.onChange = onChange;
    this.#history = remembered?.history ?? [EMPTY];
    this.#at = remembered?.at ?? 0;
  }

  // States from before the voices were first found are of those voices.
  assume(cast) {
    this.#history = this.#history.map((state) => ("cast" in state ? state : { ...state, cast }));
  }

  get memory() {
    const first = Math.max(this.#at - REMEMBERED, 0);
    return { history: this.#history.slice(first, this.#at + REMEMBERED), at: this.#at - first };
  }

  get state() {
    return this.#history[this.#at];
  }

  of(target) {
    return { ...NEUTRAL, ...this.state.edits.find((edit) => !cuts(edit) && same(edit, target)) };
  }

  set(changes) {
    this.push({ edits: changed(this.state.edits, changes) });
  }

  push(change) {
    const next = { ...this.state, ...change };
    if (equal(next, this.state)) return;
    this.#history.splice(++this.#at, Infinity, next);
    this.onChange();
  }

  // The present state was refused, so it cannot be redone either.
  takeBack() {
    if (!this.#at) return;
    this.#history.length = this.#at--;
    this.onChange(true);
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

// What the edits do to sound at one place: gains multiply and shifts add. Without `hz`, to a whole note.
export function effectOf(edits, note, time, hz) {
  const isMeant = (edit) => (edit.note ? note?.own.includes(edit) : !edit.voice || edit.voice === (note?.voice ?? REMAINDER));
  const met = edits.filter((edit) => isMeant(edit) && within(edit.time, time) && (hz ? within(edit.band, hz) : !edit.band));
  const sum = (key) => met.reduce((total, edit) => total + (edit[key] ?? 0), 0);
  const silent = met.some((edit) => edit.mute) || (edits.some((edit) => edit.solo) && !met.some((edit) => edit.solo));
  return { db: silent ? -Infinity : sum("db"), semitones: sum("semitones") + (note?.tuned ?? 0) };
}
