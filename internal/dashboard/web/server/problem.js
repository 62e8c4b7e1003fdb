/** A server's refusal, or with a status of 0, its silence. */
export class Problem extends Error {
  /** @param {{detail: string, status?: number, code?: string, position?: number}} document */
  constructor({ detail, status = 0, code = "", position }) {
    super(detail);
    this.status = status;
    this.code = code;
    /** Where a filter goes wrong, in characters from 1. */
    this.position = position;
  }
}

/**
 * Returns an error that is a Problem. Any other is a fault of the page, and is thrown on.
 * @param {unknown} error
 */
export function asProblem(error) {
  if (error instanceof Problem) return error;
  throw error;
}

/**
 * @param {unknown} [cause]
 * @returns {never}
 */
export function unreachable(cause) {
  if (cause instanceof DOMException && cause.name === "TimeoutError") {
    throw new Problem({
      detail: "this server does not answer, or other tabs hold the six connections that a browser gives it",
    });
  }
  throw new Problem({ detail: "this server does not answer" });
}
