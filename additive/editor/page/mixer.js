// A strip for each voice: its name, solo, mute and a fader.

import { GAIN, amount } from "./amount.js";
import { $, dot, make, press } from "./dom.js";
import { changed, same } from "./edits.js";
import { voiceName } from "./words.js";

const MOST_VOICES = 8;
const UNSURE = 0.5;

export class Mixer {
  #strips = [];

  constructor({ sound, edits, scene, choose, onSlide, onCount }) {
    Object.assign(this, { sound, edits, scene, choose, onSlide });
    $("count").onchange = ({ target }) => onCount(Number(target.value) || null);
  }

  // Once the voices have been found.
  build() {
    const { voices, ensemble } = this.sound;
    const counts = Array.from({ length: MOST_VOICES }, (_, i) => new Option(`${i + 1}`, i + 1));
    $("count").replaceChildren(new Option("as found", ""), ...counts, ...(ensemble === "score" ? [new Option("by the score", "score")] : []));
    $("count").value = ensemble ?? "";
    $("voices").dataset.empty = "None was found. Regions can still be edited.";
    this.#strips = voices.map((voice) => this.#strip(voice));
    $("voices").replaceChildren(...this.#strips.map(({ element }) => element));
  }

  #strip({ number, colour, lowest, highest, confidence }) {
    const [{ edits }, target, name] = [this, { voice: number }, voiceName(this.sound.voices, number)];
    const range = `${lowest}–${highest}${confidence < UNSURE ? ", unsure" : ""}`;
    const label = make("button", { className: "name", title: `Voice ${number}`, onclick: () => this.choose([target]) },
      dot(colour), make("span", { textContent: name }), make("small", { textContent: range }));
    const [solo, mute] = ["solo", "mute"].map((key) => make("button", {
      className: key, textContent: key[0].toUpperCase(), title: `${key} ${name}`,
      onclick: () => edits.set([[target, { [key]: !edits.of(target)[key] }]]),
    }));
    const fader = amount({
      ...GAIN, label: `${name}'s gain`,
      onSlide: (db) => this.onSlide(changed(edits.state.edits, [[target, { db }]])),
      onSet: (db) => edits.set([[target, { db }]]),
    });
    return { target, label, solo, mute, fader, element: make("li", {}, make("div", {}, label, solo, mute), fader.element) };
  }

  show() {
    for (const { target, label, solo, mute, fader } of this.#strips) {
      const edit = this.edits.of(target);
      press(label, this.scene.selection.some((other) => same(other, target)));
      press(solo, edit.solo);
      press(mute, edit.mute);
      fader.show(edit.db);
    }
  }
}
