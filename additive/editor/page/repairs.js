// The findings of `restore`, each with a switch and a strength; and learning the noise from a selection.

import { amount } from "./amount.js";
import { $, dot, make } from "./dom.js";
import { COLOURS } from "./marks.js";
import { say, waitFor } from "./messages.js";
import { askJson } from "./server.js";
import { capital, clock } from "./words.js";

const HISS = { id: "reduction", label: "How far the hiss goes down", unit: "dB", slider: [1, 60], step: 1, neutral: 30 };

export class Repairs {
  made = {}; // the marks of the repairs that are being heard, and what they found
  #diagnosis = null;
  #asked = false;
  #rows = [];

  constructor({ edits, scene, onFound, onChosen }) {
    Object.assign(this, { edits, scene, onFound, onChosen });
    this.actions = {
      mend: () => this.#mendAll(),
      learn: () => this.#learn(),
      unlearn: () => edits.push({ noise: undefined }),
    };
    $("hum").onchange = ({ target }) => this.#setHum(target.value);
    this.#build();
  }

  // A frequency switches the repair on. Without one, the hum is sought again.
  #setHum(text) {
    const digits = text.toLowerCase().replace(",", ".").replace("hz", "").trim();
    const { restore } = this.edits.state;
    $("hum").blur();
    if (!digits) this.edits.push({ hum: undefined });
    else if (Number.isFinite(Number(digits))) this.edits.push({ hum: Number(digits), restore: { hum: 1, ...restore } });
    else say("Give the hum's frequency as a number, such as 50.", true);
    this.show();
  }

  // It takes the whole recording, so it waits until it is wanted.
  async diagnose() {
    if (this.#asked) return;
    this.#asked = true;
    try {
      this.#diagnosis = await waitFor("Looking for faults", askJson("findings"));
    } finally {
      this.#asked = Boolean(this.#diagnosis);
    }
    this.#build();
    this.onFound();
  }

  get #findings() { return this.#diagnosis?.findings ?? [{ fault: "hiss", text: "hiss" }]; }

  #isOn(fault) {
    return fault === "hiss" ? this.edits.state.denoise : fault in (this.edits.state.restore ?? {});
  }

  // What to draw for each repair that is switched on.
  get marks() {
    const found = Object.fromEntries(this.#findings.map(({ fault, measures }) => [fault, measures?.hz ?? true]));
    const all = { ...found, clipping: null, clicks: null, dropouts: null, wow: null, ...this.#diagnosis?.marks, ...this.made, hiss: this.edits.state.noise };
    return Object.fromEntries(Object.entries(all).filter(([fault]) => this.#isOn(fault)));
  }

  // Rows for the list of edits.
  get listed() {
    const { restore = {}, denoise, reduction = HISS.neutral } = this.edits.state;
    const amounts = Object.entries(restore).map(([fault, strength]) => [fault, `${Math.round(100 * strength)}%`]);
    return [...amounts, ...(denoise ? [["hiss", `down ${reduction} dB`]] : [])].map(([fault, details]) => (
      { colour: COLOURS[fault], title: capital(fault), details, onclick: this.onChosen, remove: () => this.#set(fault) }));
  }

  // Without a strength, it is switched off, and its strength is kept for when it is switched on again.
  #set(fault, strength) {
    const { restore: { [fault]: before, ...others } = {}, strengths, reduction } = this.edits.state;
    if (fault === "hiss") this.edits.push({ denoise: strength !== undefined, reduction: strength ?? reduction });
    else if (strength === undefined) this.edits.push({ restore: others, strengths: { ...strengths, [fault]: before } });
    else this.edits.push({ restore: { ...others, [fault]: strength / 100 } });
  }

  #mendAll() {
    const sure = this.#findings.filter((finding) => finding.sure);
    const usual = Object.fromEntries(sure.filter(({ fault }) => fault !== "hiss").map(({ fault, strength }) => [fault, strength]));
    const { restore, denoise } = this.edits.state;
    this.edits.push({ restore: { ...usual, ...restore }, denoise: denoise || sure.some(({ fault }) => fault === "hiss") });
  }

  #learn() {
    const time = this.scene.selection.find((target) => target.time)?.time;
    if (time) this.edits.push({ noise: time, denoise: true });
    else say("First drag along the ruler, over a stretch that holds only noise.");
  }

  #row({ fault, text, found, sure, strength = 1 }) {
    const meaning = fault === "clicks" ? "Sensitivity to clicks" : `How much of the ${fault} goes`;
    const options = fault === "hiss" ? HISS : { label: meaning, unit: "%", slider: [0, 100], step: 5, neutral: 100 * strength };
    const field = amount({ ...options, onSet: (value) => this.#set(fault, value) });
    const level = () => (fault === "hiss" ? (this.edits.state.reduction ?? HISS.neutral) : Math.round(100 * (this.edits.state.restore?.[fault] ?? this.edits.state.strengths?.[fault] ?? strength)));
    const box = make("input", { type: "checkbox", id: `fault-${fault}`, onchange: () => this.#set(fault, box.checked ? level() : undefined) });
    const words = make("span");
    const label = make("label", { className: "check" }, box, dot(COLOURS[fault]), words);
    return { fault, found, text: text + (found && !sure ? " (unsure)" : ""), words, box, field, level, element: make("li", { title: options.label }, label, field.element) };
  }

  #build() {
    this.#rows = this.#findings.toSorted((a, b) => b.found - a.found).map((finding) => this.#row(finding));
    $("findings").replaceChildren(...this.#rows.map(({ element }) => element));
    $("mend").disabled = !this.#findings.some(({ sure }) => sure);
  }

  show() {
    for (const { fault, found, text, words, box, field, level, element } of this.#rows) {
      box.checked = this.#isOn(fault);
      words.textContent = capital((box.checked && this.made.texts?.[fault]) || text);
      field.element.hidden = !found && !box.checked && fault !== "hiss";
      element.classList.toggle("dim", field.element.hidden);
      field.show(level());
    }
    const { noise, hum = "" } = this.edits.state;
    if (document.activeElement !== $("hum")) $("hum").value = hum;
    $("noise").textContent = noise ? `Learnt from ${noise.map((time) => clock(time, 1)).join("–")}.` : "Found blind, under the music.";
    $("unlearn").disabled = !noise;
  }
}
