// Writes filters, in the language of docs/filters.md.

/** @import { Attribute } from "./values.js" */

/** @param {string} name */
export function quoted(name) {
  return `"${name.replaceAll('"', '""')}"`;
}

/**
 * Writes a number with no more digits than tell it from one that is a grain away.
 * @param {number} n
 * @param {number} grain
 */
function number(n, grain) {
  const digits = Math.floor(Math.log10(Math.abs(n))) - Math.floor(Math.log10(grain)) + 1;
  const rounded = digits > 0 ? Number(n.toPrecision(Math.min(17, digits))) : 0;
  // Written out, a long whole number would claim to be exact.
  return Math.abs(rounded) < 2 ** 53 ? String(rounded) : rounded.toExponential();
}

const [earliest, latest] = [Date.parse("0000-01-01T00:00:00Z"), Date.parse("9999-12-31T23:59:59Z")];

/**
 * @param {number} ms
 * @param {number} grain
 */
function timestamp(ms, grain) {
  const unit = [3_600_000, 60_000, 1000].find((length) => length <= grain) ?? 1;
  const time = new Date(Math.max(earliest, Math.min(latest, Math.round(ms / unit) * unit)));
  return `TIMESTAMP('${time.toISOString().replace(".000Z", "Z")}')`;
}

/**
 * @param {Attribute} attribute
 * @param {number} low
 * @param {number} high
 * @param {number} grain How much the ends may be rounded.
 */
export function between({ name, type }, low, high, grain) {
  const literal = type === "time" ? timestamp : number;
  return `${quoted(name)} BETWEEN ${literal(low, grain)} AND ${literal(high, grain)}`;
}

/**
 * Returns a longitude from -180 to 180.
 * @param {number} lon
 */
export function wrapped(lon) {
  return Math.abs(lon) <= 180 ? lon : lon - 360 * Math.round(lon / 360);
}

/**
 * @param {{left: number, right: number, bottom: number, top: number}} box In degrees. It may pass the antimeridian.
 * @param {number} grain
 */
export function withinBox({ left, right, bottom, top }, grain) {
  const [west, east] = right - left >= 360 ? [-180, 180] : [wrapped(left), wrapped(right)];
  /** @param {number} lat */
  const onEarth = (lat) => Math.max(-90, Math.min(90, lat));
  const sides = [west, onEarth(bottom), east, onEarth(top)].map((degrees) => number(degrees, Math.min(1, grain)));
  return `S_INTERSECTS(position, BBOX(${sides.join(", ")}))`;
}

/**
 * Puts a rectangle's clause into a filter, in place of the last one's if that is still there.
 * @param {string} filter
 * @param {string} last
 * @param {string} clause
 */
export function withClause(filter, last, clause) {
  if (last && filter.includes(last)) return filter.replace(last, () => clause);
  if (!filter.trim()) return clause;
  return /\bor\b/i.test(filter) ? `(${filter}) AND ${clause}` : `${filter} AND ${clause}`;
}
