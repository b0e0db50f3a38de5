// A strip for each voice and for the remainder: its name, solo, mute, a fader and a place. And what is known of the voices.

import { GAIN, amount } from "./amount.js";
import { $, dot, make, press } from "./dom.js";
import { REMAINDER, changed, same } from "./edits.js";
import { voiceName } from "./words.js";

const MOST_VOICES = 8;
const UNSURE = 0.5;
const NAMED = "named"; // the menu's entry for a line-up

export class Mixer {
  #strips = [];

  constructor({ sound, edits, scene, choose, onSlide, onCast }) {
    Object.assign(this, { sound, edits, scene, choose, onSlide });
    $("count").onchange = ({ target: { value } }) => (value === NAMED ? $("players").focus() : onCast(Number(value) || value || null));
    $("players").onchange = ({ target }) => {
      const names = target.value.split(",").map((name) => name.trim()).filter(Boolean);
      target.blur();
      onCast(names.length ? names : null);
    };
    $("sort").onchange = ({ target }) => edits.push({ sort: target.checked || undefined });
  }

  // Once the voices have been found.
  build() {
    const { voices, cast, scores, grey } = this.sound;
    const counts = Array.from({ length: MOST_VOICES }, (_, i) => new Option(`${i + 1}`, i + 1));
    const scored = scores.map((name, i) => new Option(`by ${name}`, `score ${i + 1}`));
    $("count").replaceChildren(new Option("as found", ""), ...counts, new Option("as named", NAMED), ...scored);
    $("count").value = Array.isArray(cast) ? NAMED : (cast ?? "");
    $("players").value = Array.isArray(cast) ? cast.join(", ") : "";
    $("voices").dataset.empty = "None was found. Regions can still be edited.";
    const own = voices.map((voice) => this.#strip(voice));
    const rest = voices.length ? [this.#strip({ number: REMAINDER, colour: grey, pan: 0 })] : [];
    this.#strips = [...own, ...rest];
    $("voices").replaceChildren(...own.map(({ element }) => element));
    $("remainder").replaceChildren(...rest.map(({ element }) => element));
  }

  #place(target, name) {
    const set = (place) => this.edits.set([[target, { place }]]);
    const slider = make("input", {
      type: "range", className: "place", min: -1, max: 1, step: 0.1, ariaLabel: `${name}'s place`, hidden: this.sound.channels < 2,
      title: "Its place, from left to right. Double-click to leave it where it was",
      onchange: () => set(Number(slider.value)), ondblclick: () => set(null), onpointerup: () => slider.blur(),
    });
    return slider;
  }

  #strip({ number, colour, kind, lowest, highest, confidence, pan }) {
    const { edits } = this;
    const target = { voice: number };
    const name = voiceName(this.sound.voices, number);
    const details = [lowest && kind !== "drums" && `${lowest}–${highest}`, confidence < UNSURE && "unsure"].filter(Boolean).join(", ");
    const label = make("button", { className: "name", title: `Voice ${number}`, onclick: () => this.choose([target]) },
      dot(colour), make("span", { textContent: name }), make("small", { textContent: details }));
    const [solo, mute] = ["solo", "mute"].map((key) => make("button", {
      className: key, textContent: key[0].toUpperCase(), title: `${key} ${name}`,
      onclick: () => edits.set([[target, { [key]: !edits.of(target)[key] }]]),
    }));
    const fader = amount({
      ...GAIN, label: `${name}'s gain`,
      onSlide: (db) => this.onSlide(changed(edits.state.edits, [[target, { db }]])),
      onSet: (db) => edits.set([[target, { db }]]),
    });
    const place = this.#place(target, name);
    const element = make("li", {}, make("div", {}, label, solo, mute), make("div", { className: "levels" }, fader.element, place));
    return { target, label, solo, mute, fader, place, pan, element };
  }

  show() {
    for (const { target, label, solo, mute, fader, place, pan } of this.#strips) {
      const edit = this.edits.of(target);
      press(label, this.scene.selection.some((other) => same(other, target)));
      press(solo, edit.solo);
      press(mute, edit.mute);
      fader.show(edit.db);
      place.value = edit.place ?? pan;
      place.classList.toggle("set", edit.place !== null);
    }
    const { edits, sort } = this.edits.state;
    $("sorting").hidden = !edits.some((edit) => edit.to);
    $("sort").checked = Boolean(sort);
  }
}
