// Shows the editor, or while nothing is open, the page that asks for a file.

import { $ } from "./dom.js";
import { acceptFiles } from "./files.js";
import { askJson } from "./server.js";

const status = await askJson("status");
const editor = status.open ? await import("./editor.js") : null;

acceptFiles(status.most_bytes, editor?.useGuide);
$("welcome").hidden = status.open;
await editor?.start();
