// Requests to the editor's server. Addresses are relative, so they carry the page's token.

export class Superseded extends Error {}

let session = ""; // the recording that this page shows. The server refuses it once another is open
export const bindTo = (token) => (session = token);

async function post(route, body, headers = {}) {
  const response = await fetch(route, { method: "POST", body, headers: { ...headers, "X-Session": session } }).catch(() => {
    throw new Error("The editor has stopped. Run `additive edit` again: your edits are kept.");
  });
  if (response.status === 409) throw new Superseded();
  if (!response.ok) throw Object.assign(new Error(await response.text()), { isRefusal: response.status === 400 });
  return response;
}

export const ask = (route, body = {}) => post(route, JSON.stringify(body));
export const askJson = async (route, body) => (await ask(route, body)).json();
export const askBytes = async (route, body) => (await ask(route, body)).arrayBuffer();

// The name goes only as a label.
export const upload = async (file) => (await post("open", file, { "X-Name": encodeURIComponent(file.name) })).json();
