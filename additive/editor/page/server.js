// Requests to the editor's server. Addresses are relative, so they carry the page's token.

export async function ask(route, body = {}) {
  const response = await fetch(route, { method: "POST", body: JSON.stringify(body) }).catch(() => {
    throw new Error("The editor has stopped. Run `additive edit` again.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}
