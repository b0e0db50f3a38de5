// Files in and out: Open, drag and drop, and downloads. The browser sends the bytes, and never a path.

import { $, make } from "./dom.js";
import { clearError, say, waitFor } from "./messages.js";
import { whileRewriting } from "./pending.js";
import { ask, askJson, bindTo, upload } from "./server.js";

const isGuide = ({ name }) => /\.(midi?|kar|rmi|json|mxl|musicxml|xml)$/i.test(name);
const gigabytes = (bytes) => `${bytes / 1e9} GB`;

// `onGuide` is told of a score or of edits that were opened for the present sound.
export function acceptFiles(mostBytes, onGuide) {
  async function open(given) {
    const [sounds, guides] = [given.filter((file) => !isGuide(file)), given.filter(isGuide)];
    const large = given.find(({ size }) => size > mostBytes);
    if (large) return say(`${large.name} is over ${gigabytes(mostBytes)}. Name it after \`additive edit\` instead.`, true);
    if (sounds.length > 1) return say("Open one recording at a time.", true);
    if (sounds.length) bindTo("");
    clearError();
    let isNew = false;
    try {
      for (const file of [...sounds, ...guides]) {
        const { opened, state, cast } = await waitFor(`Opening ${file.name}`, upload(file));
        isNew ||= opened === "sound";
        if (!isNew) await onGuide(state, cast);
        else if (state) await ask("remember", { history: [state], at: 0 });
      }
    } catch (error) {
      if (!isNew) {
        bindTo(document.body.dataset.session ?? "");
        throw error;
      }
      sessionStorage.setItem("complaint", error.message);
    }
    if (isNew) location.reload();
  }

  if (sessionStorage.getItem("complaint")) say(sessionStorage.getItem("complaint"), true);
  sessionStorage.clear();
  $("limit").textContent = `A recording or a model of up to ${gigabytes(mostBytes)}. It stays on this computer.`;
  $("open").onclick = $("choose").onclick = () => $("file").click();
  $("file").onchange = ({ target }) => {
    whileRewriting(open([...target.files]));
    target.value = "";
  };
  for (const type of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(type, (event) => {
      event.preventDefault();
      document.body.classList.toggle("dropping", type === "dragover");
      if (type !== "drop") return;
      const folder = [...event.dataTransfer.items].map((item) => item.webkitGetAsEntry()).find((entry) => entry?.isDirectory);
      if (folder) say(`${folder.name} is a folder. Drop one recording from it.`, true);
      else whileRewriting(open([...event.dataTransfer.files]));
    });
  }
}

function download(blob, sound, ending) {
  const link = make("a", { href: URL.createObjectURL(blob), download: `${sound.name.replace(/\.[^.]*$/, "")}-${ending}` });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

export async function saveEdits(sound, state) {
  download(new Blob([JSON.stringify(await askJson("save", state), null, 1)]), sound, "edits.json");
}

export async function exportAs(kind, sound, state) {
  $("export").disabled = true;
  clearError();
  try {
    const response = await waitFor("Exporting", ask(`export.${kind}`, state));
    download(await response.blob(), sound, `edited.${kind}`);
    say(JSON.parse(response.headers.get("X-Notes")).join(" "));
  } finally {
    $("export").disabled = false;
  }
}
