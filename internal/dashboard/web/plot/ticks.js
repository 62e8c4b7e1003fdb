import { wrapped } from "../model/filter.js";

/** @import { Type } from "../server/documents.js" */

/** @typedef {{at: number, label: string}} Tick */
/** @typedef {(low: number, high: number, wanted: number) => Tick[]} Ticks Gives at most about so many. */

/**
 * Returns the first of 1, 2, 5, 10, 20 and so on that is no less.
 * @param {number} least
 */
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1, 2, 5].find((factor) => power * factor >= least) ?? 10);
}

/**
 * @param {number} low
 * @param {number} high
 * @param {number} step
 * @param {(at: number) => string} label
 * @returns {Tick[]}
 */
export function every(low, high, step, label) {
  const first = Math.ceil(low / step);
  const length = Math.min(100, Math.floor(high / step) - first + 1);
  return Array.from({ length }, (_, i) => (first + i) * step).map((at) => ({ at, label: label(at) }));
}

/**
 * @param {number} n
 * @param {number} step
 */
function decimal(n, step) {
  const place = Math.floor(Math.log10(step));
  if (n === 0) return "0";
  if (place >= -6 && Math.abs(n) < 1e12) return n.toFixed(Math.max(0, -place));
  return n.toExponential(Math.max(0, Math.min(16, Math.floor(Math.log10(Math.abs(n))) - place)));
}

/** @type {(least: number) => Ticks} */
const numbers = (least) => (low, high, wanted) => {
  const step = roundStep(Math.max(least, (high - low) / wanted));
  return every(low, high, step, (n) => decimal(n, step));
};

export const floatTicks = numbers(0);
export const intTicks = numbers(1);

/** @type {(negative: string, positive: string) => Ticks} */
const degrees = (negative, positive) => (low, high, wanted) => {
  const least = (high - low) / wanted;
  const step = least > 10 ? ([15, 30, 45, 60].find((n) => n >= least) ?? 90) : roundStep(least);
  return every(low, high, step, (at) => {
    const n = wrapped(at);
    return `${decimal(Math.abs(n), step)}°${n % 180 === 0 ? "" : n < 0 ? negative : positive}`;
  });
};

export const longitudeTicks = degrees("W", "E");

/** @type {Ticks} */
export const latitudeTicks = (...args) => degrees("S", "N")(...args).filter(({ at }) => Math.abs(at) <= 90);

const [second, minute, hour, day] = [1000, 60_000, 3_600_000, 86_400_000];
const month = 30.436875 * day;
const clockSteps = [
  ...[1, 10, 100, 500],
  ...[second, minute].flatMap((unit) => [1, 2, 5, 15, 30].map((n) => n * unit)),
  ...[1, 3, 6, 12, 24, 48, 7 * 24, 14 * 24].map((n) => n * hour),
];
const [earliest, latest] = [Date.parse("0000-01-01T00:00:00Z"), Date.parse("9999-12-01T00:00:00Z")];

/** @type {Ticks} In UTC. */
export const timeTicks = (from, to, wanted) => {
  const [low, high] = [Math.max(from, earliest), Math.min(to, latest)];
  const least = (to - from) / wanted;
  const step = clockSteps.find((length) => length >= least);
  if (!step) return monthTicks(low, high, least / month);
  return every(low, high, step, (at) => {
    const text = new Date(at).toISOString();
    if (at % day === 0) return text.slice(0, 10);
    return text.slice(11, step < second ? 23 : step < minute ? 19 : 16);
  });
};

/**
 * @param {number} low
 * @param {number} high
 * @param {number} least In months.
 * @returns {Tick[]}
 */
function monthTicks(low, high, least) {
  const months = [1, 3, 6, 12].find((n) => n >= least) ?? 12 * roundStep(least / 12);
  const epoch = 1970 * 12;
  return every(epoch + low / month, epoch + high / month, months, String).map(({ at: index }) => {
    const at = new Date(0).setUTCMonth(index - epoch);
    return { at, label: new Date(at).toISOString().slice(0, months < 12 ? 7 : 4) };
  });
}

/**
 * @param {Type} type
 * @returns {Ticks}
 */
export function ticksFor(type) {
  return type === "time" ? timeTicks : type === "int" ? intTicks : floatTicks;
}
