// What the page says: messages, errors, and the progress of the server's work.

import { $, pause } from "./dom.js";
import { Superseded, askJson } from "./server.js";
import { capital } from "./words.js";

const POLL = 150; // milliseconds
const waits = new Map(); // each promise that is being waited for, with its label

export function say(text, isError = false) {
  const beginsWithFile = /^[^:]*\.\w+\b/.test(text);
  Object.assign($("message"), { textContent: beginsWithFile ? text : capital(text), hidden: !text, className: isError ? "error" : "" });
}

export function clearError() {
  if ($("message").className === "error") say("");
}

export function complain(error) {
  if (!(error instanceof Superseded)) say(error.message, true);
}

async function follow() {
  const [text, bar, percent] = $("progress").children;
  while (waits.size) {
    await pause(POLL);
    const { label, done } = await askJson("status").catch(() => ({}));
    $("progress").hidden = !waits.size;
    text.textContent = label ?? [...waits.values()].at(-1) ?? "";
    percent.value = label ? `${Math.round(100 * done)}%` : "";
    if (label) bar.value = done;
    else bar.removeAttribute("value");
  }
}

// Shows one bar for all of the work, until the promise settles.
export async function waitFor(label, promise) {
  waits.set(promise, label);
  if (waits.size === 1) follow();
  try {
    return await promise;
  } finally {
    waits.delete(promise);
    if (!waits.size) $("progress").hidden = true;
  }
}

window.onunhandledrejection = (event) => {
  event.preventDefault();
  complain(event.reason);
};
$("message").onclick = () => say("");
