// Finds what a first view should show: the bulk of the records, and not the few that lie far off.

/** @typedef {[low: number, high: number]} Range */

/**
 * Starts from the middle four fifths of the values, and takes in more on each side until the next
 * lies across a wide gap, or very far out. The last few in a thousand may add only so much.
 * @param {number[]} values At least one.
 * @returns {Range}
 */
export function bulk(values) {
  const sorted = Float64Array.from(values).sort();
  /** @param {number} i */
  const at = (i) => sorted[i] ?? NaN;
  let low = Math.floor(sorted.length / 10);
  let high = sorted.length - 1 - low;
  const [from, to] = [at(low), at(high)];
  const core = to - from || Infinity;
  while (at(low) - at(low - 1) <= 2 * core && from - at(low - 1) <= 6 * core) low--;
  while (at(high + 1) - at(high) <= 2 * core && at(high + 1) - to <= 6 * core) high++;
  const few = Math.floor(sorted.length / 200);
  const [nearlyLowest, nearlyHighest] = [at(few), at(sorted.length - 1 - few)];
  const reach = 0.3 * (nearlyHighest - nearlyLowest) || Infinity;
  while (at(low) < nearlyLowest - reach) low++;
  while (at(high) > nearlyHighest + reach) high--;
  return [at(low), at(high)];
}

/**
 * Returns the longitude at which a map should begin: the antimeridian, unless the records leave a
 * clearly wider gap elsewhere.
 * @param {number[]} longitudes
 */
export function seam(longitudes) {
  const sorted = Float64Array.from(longitudes).sort();
  let previous = sorted[0] ?? 0;
  let widest = 20 + previous + 360 - (sorted.at(-1) ?? 0);
  let found = -180;
  for (const lon of sorted) {
    if (lon - previous > widest) [widest, found] = [lon - previous, (previous + lon) / 2];
    previous = lon;
  }
  return found;
}

/**
 * Adds a margin to each end, and gives a single value some room.
 * @param {Range} range
 * @param {number} least The length for a single value.
 * @returns {Range}
 */
export function padded([low, high], least) {
  const margin = Math.max(high > low ? 0.06 * (high - low) : least / 2, 1e-12 * Math.abs(low));
  return [low - margin, high + margin];
}
