import { breathe } from "../util/pace.js";
import { EventParser } from "./events.js";
import { parse } from "./json.js";
import { Problem, unreachable } from "./problem.js";
import { collectionPath, send } from "./request.js";

/** @import { StreamEvent } from "./events.js" */

/** A quiet stream has a keep-alive every 10 s, so this much silence is a lost server. */
const longestSilence = 25_000;

/**
 * Yields the events of one connection in batches, and ends with a Problem. It reads with fetch,
 * since an EventSource can send no token, and takes events faster than a page can handle them.
 * @param {string} collection
 * @param {Record<string, string>} parameters
 * @param {AbortSignal} signal
 * @returns {AsyncGenerator<StreamEvent[], never>}
 */
export async function* watch(collection, parameters, signal) {
  const connection = new AbortController();
  /** @type {<T>(promise: Promise<T>) => Promise<T>} */
  const unlessSilent = (promise) => {
    const timer = setTimeout(() => connection.abort(), longestSilence);
    return promise.finally(() => clearTimeout(timer));
  };
  try {
    const path = `${collectionPath(collection)}/watch?${new URLSearchParams(parameters)}`;
    const response = await unlessSilent(send(path, AbortSignal.any([signal, connection.signal])));
    const reader = (response.body ?? unreachable()).getReader();
    const parser = new EventParser();
    for (;;) {
      const { value } = await unlessSilent(reader.read().catch(unreachable));
      const events = parser.read(signal.aborted || !value ? unreachable() : value);
      const failure = events.at(-1)?.kind === "error" ? events.pop() : undefined;
      yield events;
      if (failure) throw new Problem(parse(failure.data));
      await breathe();
    }
  } finally {
    connection.abort();
  }
}
