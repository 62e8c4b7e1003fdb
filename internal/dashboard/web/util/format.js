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

const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

/** @param {number} n Written in full below 10,000, and then as 12.3K. */
export function brief(n) {
  return n < 10_000 ? count(n) : compact.format(n);
}

/** @param {number} bytes Rounded to three figures, as the command line does. */
export function size(bytes) {
  const units = ["B", "kB", "MB", "GB", "TB"];
  let n = bytes;
  for (; n >= 999.5 && units.length > 1; n /= 1000) units.shift();
  return `${Number(n.toPrecision(3))} ${units[0]}`;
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
