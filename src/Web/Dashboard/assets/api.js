// Calls the HTTP API, and asks before doing what cannot be undone.

const patienceMs = 15000;

export const session = await get("session");

/** @param {string} path @param {RequestInit} [options] */
async function call(path, options) {
  const reply = await fetch(path, options);
  if (reply.status === 401) location.reload();

  const isJson = reply.headers.get("Content-Type")?.includes("json");
  const body = isJson ? await reply.json() : null;
  if (reply.ok) return body;

  const error = new Error(body?.detail ?? `HTTP ${reply.status}`);
  error.status = reply.status;
  throw error;
}

/** @param {string} path */
export function get(path) {
  return call(path, { signal: AbortSignal.timeout(patienceMs) });
}

/** @param {string} method @param {string} path @param {object} [body] */
export async function send(method, path, body) {
  const refused = document.getElementById("refused");
  refused.hidden = true;
  try {
    await call(path, { method, body: JSON.stringify(body) });
  } catch (error) {
    refused.textContent = error.message;
    refused.hidden = false;
  }
  dispatchEvent(new Event("sluice-changed"));
}

/** @param {string} question @param {string} verb @returns {Promise<boolean>} */
export function ask(question, verb) {
  const dialog = document.querySelector("dialog");
  document.getElementById("question").textContent = question;
  document.getElementById("confirm").textContent = verb;
  dialog.returnValue = "no";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => resolve(dialog.returnValue === "yes");
  });
}
