import { isMeasure, measure } from "../model/values.js";
import { bulk, padded } from "../plot/frame.js";
import { ticksFor } from "../plot/ticks.js";
import { written } from "../util/format.js";

/** @import { Attribute } from "../model/values.js" */
/** @import { Tick } from "../plot/ticks.js" */
/** @import { Value } from "../server/documents.js" */

/**
 * @typedef {object} Scale
 * @property {(value: Value) => number} place From 0 at the bottom to 1.
 * @property {Tick[]} ticks
 * @property {number} rows Of cells.
 */

const mostRows = 40;

/**
 * Returns a scale on which to show values like these.
 * @param {Attribute} axis
 * @param {Value[]} values At least one.
 * @returns {Scale}
 */
export function scaleFor(axis, values) {
  if (!isMeasure(axis)) return ranking(values);
  const [low, high] = settled(padded(bulk(values.map(measure)), axis.type === "time" ? 60_000 : 2));
  /** @param {number} n */
  const part = (n) => (n - low) / (high - low);
  const ticks = ticksFor(axis.type)(low, high, 5).map(({ at, label }) => ({ at: part(at), label }));
  return { place: (value) => part(measure(value)), ticks, rows: mostRows };
}

/**
 * Rounds a range outwards, so that it stays the same while the values waver.
 * @param {[number, number]} range
 * @returns {[number, number]}
 */
function settled([low, high]) {
  const step = 2 ** Math.floor(Math.log2((high - low) / 8));
  return [step * Math.floor(low / step), step * Math.ceil(high / step)];
}

/**
 * Text has an order but no distances, so each distinct value gets the same room.
 * @param {Value[]} values
 * @returns {Scale}
 */
function ranking(values) {
  const sorted = [...new Set(values.map(String))].sort();
  /** @param {Value} value */
  const place = (value) => {
    let [low, high] = [0, sorted.length - 1];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((sorted[middle] ?? "") < String(value)) low = middle + 1;
      else high = middle;
    }
    return (low + 0.5) / sorted.length;
  };
  const stride = Math.ceil(sorted.length / 5);
  const named = sorted.filter((_, i) => i % stride === stride >> 1);
  const ticks = named.map((text) => ({ at: place(text), label: written(text, 16) }));
  return { place, ticks, rows: Math.min(mostRows, sorted.length) };
}
