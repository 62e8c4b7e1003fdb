import { wrapped } from "../model/filter.js";
import { bulk, padded, seam } from "./frame.js";

/** @import { Dots } from "./dots.js" */
/** @import { Box, Plane } from "./plane.js" */

/**
 * Returns the box around the bulk of the dots, if any has a place.
 * @param {Dots} dots
 * @returns {Box | undefined}
 */
export function bulkOf(dots) {
  const sample = dots.sample();
  if (sample.length === 0) return undefined;
  const [left, right] = bulk(sample.map(({ x }) => x));
  const [bottom, top] = bulk(sample.map(({ y }) => y));
  return withMargins({ left, right, bottom, top }, dots.plane);
}

/**
 * Returns a better seam for the dots' map, if their own splits them.
 * @param {Dots} dots
 */
export function betterSeam(dots) {
  const today = dots.plane.seam;
  if (today === undefined) return undefined;
  const longitudes = dots.sample().map(({ x }) => wrapped(x));
  const best = seam(longitudes);
  const [low, high] = [Math.min(today, best), Math.max(today, best)];
  const between = longitudes.filter((lon) => lon >= low && lon < high).length;
  // With every dot or none between the two, they lie in the same gap.
  return between > 0 && between < longitudes.length ? best : undefined;
}

/**
 * @param {Box} box
 * @param {Plane} plane
 * @returns {Box}
 */
export function withMargins(box, { x, y }) {
  const [left, right] = padded([box.left, box.right], x.room);
  const [bottom, top] = padded([box.bottom, box.top], y.room);
  return { left, right, bottom, top };
}

/**
 * Reports whether a frame is near enough to the ideal one. A view that followed every change would never rest.
 * @param {Box} frame
 * @param {Box} ideal
 */
export function stillSuits(frame, ideal) {
  /** @type {(low: number, high: number, from: number, to: number) => boolean} */
  const suits = (low, high, from, to) => {
    const slack = 0.06 * (to - from);
    return from > low - slack && to < high + slack && to - from > (high - low) / 3;
  };
  return (
    suits(frame.left, frame.right, ideal.left, ideal.right) && suits(frame.bottom, frame.top, ideal.bottom, ideal.top)
  );
}
