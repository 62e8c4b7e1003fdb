import { sleep, whenWanted } from "../util/pace.js";
import { asProblem } from "./problem.js";
import { ask } from "./request.js";

/** @import { Problem } from "./problem.js" */

/**
 * Asks for a document about once a second, until the signal ends it.
 * @template T
 * @param {string} path
 * @param {AbortSignal} signal
 * @param {(document: T) => void} got
 * @param {(problem: Problem) => void} [failed]
 */
export async function poll(path, signal, got, failed) {
  while (!signal.aborted) {
    try {
      /** @type {T} */
      const document = await ask(path, signal);
      if (!signal.aborted) got(document);
    } catch (error) {
      const problem = asProblem(error);
      if (!signal.aborted) failed?.(problem);
    }
    await sleep(1000);
    await whenWanted();
  }
}
