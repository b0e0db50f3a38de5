// Pitches, times and edits in words.

export const NAMES = ["C", "C♯", "D", "D♯", "E", "F", "F♯", "G", "G♯", "A", "A♯", "B"];

export const midiOf = (hz) => 69 + 12 * Math.log2(hz / 440);
export const noteName = (hz) => NAMES[Math.round(midiOf(hz)) % 12] + (Math.floor(Math.round(midiOf(hz)) / 12) - 1);
export const signed = (value) => (value >= 0 ? `+${value}` : `${value}`.replace("-", "−"));
export const centsOf = (hz) => Math.round(100 * (midiOf(hz) - Math.round(midiOf(hz)))) || 0;
export const withCents = (hz) => `${noteName(hz)} ${signed(centsOf(hz))} cents`;
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export function clock(seconds, digits = 2) {
  const time = Number(seconds.toFixed(digits));
  return `${Math.floor(time / 60)}:${(time % 60).toFixed(digits).padStart(digits ? digits + 3 : 2, "0")}`;
}

export function voiceName(voices, number) {
  if (typeof number === "string") return capital(number);
  const voice = voices.find((each) => each.number === number);
  const label = voice && (voice.name || (voice.kind !== "other" && voice.kind));
  if (!label) return `Voice ${number}`;
  const alike = voices.filter((each) => (each.name || each.kind) === label);
  return capital(label) + (alike.length > 1 ? ` ${number}` : "");
}

export const placeName = (place) => (place ? `${Math.round(100 * Math.abs(place))}% ${place < 0 ? "left" : "right"}` : "centre");

// `note` is the one that the target names, or names a harmonic of, as it now is.
export function targetName(voices, { voice: given, time, band }, note) {
  const voice = note?.voice ?? given;
  if (note && !band) {
    const isStroke = voices.some(({ number, kind }) => number === voice && kind === "drums");
    return `${voiceName(voices, voice)}, ${isStroke ? "stroke" : noteName(note.hz)} at ${clock(note.time[0], 1)}`;
  }
  const parts = [voice && voiceName(voices, voice), band && `${band.map(Math.round).join("–")} Hz`, time?.map((at) => clock(at, 1)).join("–")];
  return parts.filter(Boolean).join(", ") || "Everything";
}

export function summary({ db, semitones, formants, keep_formants, tune, mute, solo, to, split, join, place }) {
  return [
    mute ? "muted" : db && `${signed(db)} dB`,
    semitones && `${signed(semitones)} st`,
    formants ? `formants ${signed(formants)}` : keep_formants && "formants kept",
    typeof place === "number" && placeName(place),
    tune && "tuned",
    solo && "solo",
    to && `to voice ${to}`,
    split && "split",
    join && "joined",
  ].filter(Boolean).join(", ");
}
