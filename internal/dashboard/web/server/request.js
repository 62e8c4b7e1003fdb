import { parse } from "./json.js";
import { Problem, unreachable } from "./problem.js";
import { currentToken } from "./token.js";

/** A server gives up on a request after 10 s, and says why. This is for one that says nothing. */
const patience = 15_000;

/** Tells of each request that was refused for its token, by an "error" event. */
export const unauthorized = new EventTarget();

/** @param {string} name */
export function collectionPath(name) {
  return `v1/collections/${encodeURIComponent(name)}`;
}

/**
 * Returns the response to a GET, or with a body to a POST. It fails only with a Problem.
 * @param {string} path
 * @param {AbortSignal} signal
 * @param {object} [body]
 */
export async function send(path, signal, body) {
  const token = currentToken();
  const response = await fetch(path, {
    method: body ? "POST" : "GET",
    body: body ? JSON.stringify(body) : null,
    headers: token ? { Authorization: `Bearer ${token}` } : {},
    cache: "no-store",
    signal,
  }).catch(unreachable);
  if (response.ok) return response;

  const document = await response.json().catch(() => null); // A proxy may answer with anything.
  const { status } = response;
  const problem = new Problem({ detail: `the server answered with status ${status}`, ...document, status });
  if (status === 401 && !signal.aborted) unauthorized.dispatchEvent(new ErrorEvent("error", { error: problem }));
  throw problem;
}

/**
 * Like send, but returns the document.
 * @template T
 * @param {string} path
 * @param {AbortSignal} signal
 * @param {object} [body]
 * @returns {Promise<T>}
 */
export async function ask(path, signal, body) {
  const response = await send(path, AbortSignal.any([signal, AbortSignal.timeout(patience)]), body);
  return parse(await response.text().catch(unreachable));
}
