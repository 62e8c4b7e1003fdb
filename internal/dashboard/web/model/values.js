/** @import { Description, StoredRecord, Type, Value } from "../server/documents.js" */

/** @typedef {{name: string, type: Type}} Attribute */

/**
 * Looks a name up among an object's own, since an attribute may be called "constructor".
 * @template T
 * @param {Record<string, T> | undefined} byName
 * @param {string} name
 */
export function own(byName, name) {
  return byName && Object.hasOwn(byName, name) ? byName[name] : undefined;
}

/**
 * @param {Description | undefined} description
 * @returns {Attribute[]}
 */
export function attributesOf(description) {
  return Object.entries(description?.attributes ?? {}).map(([name, type]) => ({ name, type }));
}

/**
 * Reports whether an attribute's values lie on a number line.
 * @param {Attribute} attribute
 */
export function isMeasure({ type }) {
  return type === "float" || type === "int" || type === "time";
}

/** Differences between values this large are still finite. */
const farthest = 1e300;

/**
 * Returns the place of a number or a time on its line, or NaN for no value.
 * @param {Value | null | undefined} value
 */
export function measure(value) {
  if (typeof value === "string") return Date.parse(value);
  return Math.max(-farthest, Math.min(farthest, Number(value ?? NaN)));
}

/** @typedef {number | bigint | string} Key */

/**
 * Returns something that sorts as the server sorts a value.
 * @param {Value} value
 * @param {Type} type
 * @returns {Key}
 */
export function sortKey(value, type) {
  if (typeof value === "string") return type === "time" ? evenTime(value) : value;
  return typeof value === "bigint" ? value : Number(value);
}

/** @param {string} time In UTC, with a fraction of any length or none. */
function evenTime(time) {
  return time.slice(0, 19) + time.slice(20, -1).padEnd(9, "0");
}

/**
 * Returns a place from 0 to 1 that depends only on a record's id.
 * @param {StoredRecord} record
 */
export function scatter({ id }) {
  let hash = 0;
  for (let i = 0; i < id.length; i++) {
    hash = Math.imul(hash ^ id.charCodeAt(i), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return (Math.imul(hash, 0x85ebca6b) >>> 0) / 2 ** 32;
}
