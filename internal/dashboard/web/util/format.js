/** @import { Value } from "../server/documents.js" */

const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });

/** @param {number} n */
export function count(n) {
  return whole.format(n);
}

/**
 * @param {number} n
 * @param {string} one
 */
export function counted(n, one, many = `${one}s`) {
  return `${count(n)} ${n === 1 ? one : many}`;
}

/** @param {number} share */
export function percent(share) {
  return `${Math.round(100 * share)}%`;
}

/** @param {number} ms Since 1970. */
export function clock(ms) {
  return new Date(ms).toLocaleTimeString("en-GB");
}

/**
 * Returns a value in full, or as much of it as fits. A number is never shortened.
 * @param {Value | null | undefined} value
 * @param {number} [room] In characters.
 */
export function written(value, room = 60) {
  if (value === null || value === undefined) return "";
  if (typeof value === "number" || typeof value === "bigint") return String(value);
  const text = Array.isArray(value) ? `{${value.join(", ")}}` : String(value);
  return text.length > room ? `${text.slice(0, room - 1).toWellFormed()}…` : text;
}

/**
 * Makes a sentence of a server's detail.
 * @param {string} detail
 */
export function sentence(detail) {
  return detail && `${detail.charAt(0).toUpperCase()}${detail.slice(1)}.`;
}
