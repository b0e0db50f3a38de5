// A slider with a number beside it. A typed number counts only once it is entered, and never if it is out of range.

import { make } from "./dom.js";
import { say } from "./messages.js";

// `slider` and `typed` are ranges. Leaving the field enters a number too, unless that rises by more than `quiet`.
export function amount({ id, label, unit = "", slider, typed = slider, step, neutral = 0, quiet = Infinity, onSlide, onSet }) {
  let value = neutral;
  const range = make("input", { type: "range", min: slider[0], max: slider[1], step, ariaLabel: label, title: "Double-click to reset" });
  const field = make("input", { type: "text", inputMode: "decimal", ariaLabel: label });
  if (id) [field.id, range.id] = [id, `${id}-slider`];

  function show(next = value) {
    value = next;
    if (!range.matches(":active")) range.value = value;
    if (document.activeElement !== field) field.value = value;
  }

  function enter(mostRise) {
    const text = field.value.replace(",", ".").replace("−", "-").trim();
    const number = text ? Number(text) : NaN;
    field.value = value;
    if (number === value) return;
    if (!(number >= typed[0] && number <= typed[1])) say(`${label} runs from ${typed[0]} to ${typed[1]} ${unit}`.trim(), true);
    else if (number - value > mostRise) say(`Press Enter to raise it as far as ${number} ${unit}`);
    else onSet(number);
  }

  range.oninput = () => {
    field.value = range.value;
    onSlide?.(Number(range.value));
  };
  range.onchange = () => onSet(Number(range.value));
  range.ondblclick = () => onSet((range.value = neutral));
  range.onpointerup = () => range.blur();
  range.onkeydown = (event) => {
    const leaps = ["End", "PageUp"].includes(event.key) || (event.repeat && ["ArrowUp", "ArrowRight"].includes(event.key));
    if (leaps && quiet < Infinity) event.preventDefault();
  };
  field.onfocus = () => field.select();
  field.onblur = () => {
    enter(quiet);
    show();
  };
  field.onkeydown = (event) => {
    if (!["Enter", "Escape", " "].includes(event.key)) return;
    if (event.key === "Enter") enter(Infinity);
    field.value = value;
    field.blur();
    if (event.key !== " ") event.stopPropagation();
  };
  show();
  return { show, element: make("div", { className: "amount" }, make("span", { textContent: label }), range, field, make("span", { textContent: unit })) };
}

export const GAIN = { label: "Gain", unit: "dB", slider: [-24, 12], typed: [-60, 24], step: 0.5, quiet: 9 };
