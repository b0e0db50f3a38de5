// A slider with a number beside it. A typed number counts only once it is entered, and never if it is out of range.

import { make } from "./dom.js";
import { say } from "./messages.js";

// `slider` and `typed` are ranges. A number may be followed by its unit. With `isLoud`, no key makes the slider leap up.
export function amount({ id, label, unit = "", slider, typed = slider, step, neutral = 0, isLoud = false, onSlide, onSet }) {
  let value = neutral;
  let isTyped = false;
  const range = make("input", { type: "range", min: slider[0], max: slider[1], step, ariaLabel: label, title: "Double-click to reset" });
  const field = make("input", { type: "text", inputMode: "decimal", ariaLabel: label });
  if (id) [field.id, range.id] = [id, `${id}-slider`];

  function show(next = value) {
    value = next;
    if (!range.matches(":active")) range.value = value;
    if (!isTyped) field.value = value;
  }

  // Even the value that is shown counts, since others that are selected may have another.
  function enter() {
    if (!isTyped) return;
    const text = field.value.toLowerCase().replace(",", ".").replace("−", "-").trim();
    const digits = (unit && text.endsWith(unit.toLowerCase()) ? text.slice(0, -unit.length) : text).trim();
    const number = digits ? Number(digits) : NaN;
    isTyped = false;
    show();
    if (number >= typed[0] && number <= typed[1]) onSet(number);
    else say(`${label} runs from ${typed[0]} to ${typed[1]} ${unit}`.trim(), true);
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
    if (leaps && isLoud) event.preventDefault();
  };
  field.onfocus = () => field.select();
  field.oninput = () => (isTyped = true);
  field.onblur = enter;
  field.onkeydown = (event) => {
    if (!["Enter", "Escape"].includes(event.key)) return;
    if (event.key === "Escape") isTyped = false;
    field.blur();
    show();
    event.stopPropagation();
  };
  show();
  return { show, element: make("div", { className: "amount" }, make("span", { textContent: label }), range, field, make("span", { textContent: unit })) };
}

export const GAIN = { label: "Gain", unit: "dB", slider: [-24, 12], typed: [-60, 24], step: 0.5, isLoud: true };
