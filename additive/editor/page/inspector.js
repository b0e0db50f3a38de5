// The controls for what is selected, and the list of edits.

import { GAIN, amount } from "./amount.js";
import { $, clamp, dot, make, press, rounded } from "./dom.js";
import { cuts, isFader, same, targetOf } from "./edits.js";
import { whileRewriting } from "./pending.js";
import { askJson } from "./server.js";
import { NAMES, capital, summary, targetName, voiceName } from "./words.js";

const RANGES = { db: GAIN.typed, semitones: [-24, 24] };
const SCALES = ["chromatic", "major", "minor", "harmonic minor", "dorian", "mixolydian", "major pentatonic", "minor pentatonic", "blues"];
const TUNING = { scale: "chromatic", reference_hz: 440, amount: 1, vibrato: 1 };

export class Inspector {
  constructor({ sound, edits, scene, notes, choose, position, repairs }) {
    Object.assign(this, { sound, edits, scene, notes, choose, repairs });
    const setting = (id, options) => amount({ id, onSet: (value) => this.set({ [id]: value }), ...options });
    const tuning = (id, options) => amount({ id, neutral: TUNING[id], onSet: (value) => this.#tune({ [id]: value }), ...options });
    this.amounts = {
      db: setting("db", GAIN),
      semitones: setting("semitones", { label: "Pitch", unit: "st", slider: [-12, 12], typed: RANGES.semitones, step: 0.1 }),
      formants: setting("formants", { label: "Formants", unit: "st", slider: [-6, 6], typed: [-24, 24], step: 0.1 }),
    };
    this.tunings = {
      amount: tuning("amount", { label: "Amount", slider: [0, 1], step: 0.05 }),
      vibrato: tuning("vibrato", { label: "Vibrato", unit: "×", slider: [0, 2], typed: [0, 4], step: 0.05 }),
      reference_hz: tuning("reference_hz", { label: "A4", unit: "Hz", slider: [415, 466], typed: [300, 600], step: 1 }),
    };
    $("amounts").append(...Object.values(this.amounts).map(({ element }) => element));
    $("tuned").append(...Object.values(this.tunings).map(({ element }) => element));
    $("tonic").append(...NAMES.map((name) => new Option(name, name.replace("♯", "#"))));
    $("scale").append(...SCALES.map((name) => new Option(capital(name), name)));
    $("tonic").onchange = $("scale").onchange = () => this.#tune({});
    $("keep").onchange = ({ target }) => this.set({ keep_formants: target.checked });
    $("to").onchange = ({ target }) => this.#moveTo(Number(target.value));
    this.actions = {
      solo: () => this.set({ solo: !this.#current.solo }),
      mute: () => this.set({ mute: !this.#current.mute }),
      reset: () => this.set(),
      tune: () => (this.#current.tune ? this.set({ tune: null }) : this.#tune({})),
      split: () => this.#chosen.length === 1 && this.split(this.#chosen[0], position()),
      join: () => this.#operate({ operation: "join", targets: this.#chosen.map((note) => note.target) }),
    };
  }

  get #current() { return this.edits.of(this.scene.selection[0] ?? {}); }
  get #chosen() { return this.notes.allNamed(this.scene.selection); }

  // Without values, the selection is reset.
  set(values) {
    this.edits.set(this.scene.selection.map((target) => [target, values]));
  }

  add(key, by) {
    const sum = (target) => rounded(clamp(this.edits.of(target)[key] + by, ...RANGES[key]), 2);
    this.edits.set(this.scene.selection.map((target) => [target, { [key]: sum(target) }]));
  }

  #tune(values) {
    const scale = $("scale").value === "chromatic" ? "chromatic" : `${$("tonic").value} ${$("scale").value}`;
    if (!$("tuning").hidden) this.set({ tune: { ...TUNING, ...this.#current.tune, scale, ...values } });
  }

  #moveTo(voice) {
    this.edits.set(this.#chosen.map((note) => [note.target, { to: voice === note.found.voice && !this.edits.state.sort ? 0 : voice }]));
  }

  #operate(asked) {
    return whileRewriting(this.#rewrite(asked));
  }

  // The server says what the edits become. If they have changed meanwhile, it is asked again.
  async #rewrite(asked) {
    const { state } = this.edits;
    const index = state.edits.indexOf(asked.edit);
    if (asked.edit && index < 0) return;
    const { edits, selection } = await askJson("operate", { ...asked, index, edits: state.edits });
    if (state !== this.edits.state) return this.#rewrite(asked);
    if (selection.length) this.scene.selection = selection;
    this.edits.push({ edits });
  }

  split(note, seconds) {
    return this.#operate({ operation: "split", targets: [note.target], seconds });
  }

  #nameOf(target) {
    return targetName(this.sound.voices, target, this.notes.holding(target));
  }

  #row({ colour, title, details, isChosen, onclick, remove }) {
    const name = make("button", { className: "name", onclick }, dot(colour), make("span", { textContent: title }), make("small", { textContent: details }));
    press(name, isChosen);
    return make("li", {}, name, make("button", { textContent: "×", title: "Remove this edit", onclick: remove }));
  }

  #rowOf(edit) {
    const without = () => this.edits.push({ edits: this.edits.state.edits.filter((other) => other !== edit) });
    return this.#row({
      colour: this.scene.colour(this.notes.holding(edit)?.voice ?? edit.voice),
      title: this.#nameOf(edit),
      details: summary(edit),
      isChosen: !cuts(edit) && this.scene.selection.some((target) => same(target, edit)),
      onclick: () => this.choose([this.notes.named(edit)?.target ?? targetOf(edit)], true),
      remove: cuts(edit) ? () => this.#operate({ operation: "remove", edit }) : without,
    });
  }

  show() {
    const [{ selection }, edit, chosen, { voices }] = [this.scene, this.#current, this.#chosen, this.sound];
    $("chosen").textContent = selection.length > 1 ? `${selection.length} selected` : selection.length ? this.#nameOf(selection[0]) : "Click a voice or a note, or drag a box.";
    $("controls").hidden = !selection.length;
    for (const [key, field] of Object.entries(this.amounts)) field.show(edit[key]);
    for (const key of ["solo", "mute", "tune"]) press($(key), edit[key]);
    Object.assign($("keep"), { checked: edit.keep_formants || Boolean(edit.formants), disabled: Boolean(edit.formants) });
    $("keeping").hidden = !edit.semitones && !edit.keep_formants;
    $("tuning").hidden = !selection.length || !selection.every((target) => (target.note && !target.band) || isFader(target));
    $("tuned").hidden = !edit.tune;
    if (edit.tune) {
      const [, tonic, mode] = edit.tune.scale?.match(/^([A-G]#?) (.+)$/) ?? ["", $("tonic").value, "chromatic"];
      [$("tonic").value, $("scale").value] = [tonic, mode];
      for (const [key, field] of Object.entries(this.tunings)) field.show(edit.tune[key] ?? TUNING[key]);
    }
    $("tonic").disabled = $("scale").value === "chromatic";
    $("scale").options[0].text = this.sound.ensemble === "score" ? "The score" : "Chromatic";
    $("arranging").hidden = !chosen.length || chosen.length < selection.length;
    $("split").disabled = chosen.length !== 1;
    const isDrums = (number) => voices.some((voice) => voice.number === number && voice.kind === "drums");
    const alike = voices.filter(({ number }) => isDrums(number) === isDrums(chosen[0]?.voice));
    $("to").replaceChildren(...alike.map(({ number }) => new Option(voiceName(voices, number), number, false, number === chosen[0]?.voice)));
    $("edits").replaceChildren(...this.edits.state.edits.map((each) => this.#rowOf(each)), ...this.repairs.listed.map((each) => this.#row(each)));
  }
}
