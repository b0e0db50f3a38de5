// Small helpers. Text reaches the page only as textContent.

export const $ = (id) => document.getElementById(id);
export const press = (button, pressed) => button.setAttribute("aria-pressed", Boolean(pressed));
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const rounded = (value, digits) => Number(value.toFixed(digits));
export const pause = (milliseconds) => new Promise((wake) => setTimeout(wake, milliseconds));

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

export function dot(colour) {
  const element = make("i");
  element.style.background = colour;
  return element;
}

// Buttons of which one is pressed, such as those with data-mode. Returns the function that chooses.
export function segments(name, onChoice) {
  const buttons = [...document.querySelectorAll(`[data-${name}]`)];
  const choose = (value) => {
    buttons.forEach((button) => press(button, button.dataset[name] === value));
    onChoice(value);
  };
  buttons.forEach((button) => (button.onclick = () => choose(button.dataset[name])));
  return choose;
}

// Clears a canvas at the screen's resolution, and gives a pen that draws in the page's pixels.
export function freshPen(canvas, width, height) {
  [canvas.width, canvas.height] = [width, height].map((side) => Math.max(side * devicePixelRatio, 1));
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return Object.assign(pen, { font: "11px system-ui, sans-serif", textBaseline: "middle" });
}
