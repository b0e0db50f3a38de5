// How to play a chunk that was rendered for other faders than the present ones: by adding the difference, from its stems.

import { REMAINDER, equal, isFader } from "./edits.js";

const NEARBY = 2; // seconds over which an edit may reach

function gainOf(edits, voice = REMAINDER) {
  const faders = edits.filter(isFader);
  const { db = 0, mute, solo } = faders.find((edit) => edit.voice === voice) ?? {};
  return mute || (!solo && faders.some((edit) => edit.solo)) ? 0 : 10 ** (db / 20);
}

// What the stems depend on.
export const stemsKey = ({ edits, ...cleaning }) =>
  JSON.stringify([cleaning, edits.filter((edit) => edit.to || edit.split || edit.join).map(({ voice, note, time, to, join }) => [voice, note, time, to, join])]);

// Gains for the whole and for each voice's stem. A stem that an edit has moved or silenced is not what is heard, so it waits for the server.
export function corrections(rendered, wanted, count, [start, stop]) {
  const gains = Array.from({ length: count }, () => 0);
  const near = ({ note, time = note && [note[0], note[0]] }) => !time || (time[1] > start - NEARBY && time[0] < stop + NEARBY);
  const altering = rendered.filter((edit) => near(edit) && (typeof edit.place === "number" || edit.semitones || edit.formants || edit.tune || (edit.mute && !isFader(edit))));
  if (equal(rendered, wanted) || [...rendered, ...wanted].some((edit) => edit.solo && !isFader(edit))) return gains;
  const change = (voice) => gainOf(wanted, voice) - gainOf(rendered, voice);
  const isAltered = (voice) => altering.some((edit) => (edit.to || edit.voice) === voice);
  return gains.map((_, voice) => (voice ? (isAltered(voice) ? 0 : change(voice)) - change() : change()));
}
