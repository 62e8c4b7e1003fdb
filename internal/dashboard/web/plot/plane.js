// A plane says where a record is drawn, and turns a rectangle back into a filter.

import { between, withinBox } from "../model/filter.js";
import { measure, own, scatter } from "../model/values.js";
import { latitudeTicks, longitudeTicks, ticksFor } from "./ticks.js";

/** @import { StoredRecord, Value } from "../server/documents.js" */
/** @import { Attribute } from "../model/values.js" */
/** @import { Ticks } from "./ticks.js" */

/** @typedef {{left: number, right: number, bottom: number, top: number}} Box */

/**
 * @typedef {object} Dimension
 * @property {string | undefined} name Of its attribute.
 * @property {string} title
 * @property {(value: Value | null | undefined) => number} placeValue
 * @property {(record: StoredRecord) => number} place Is NaN for a record that has none.
 * @property {Ticks} ticks
 * @property {number} room How much of it to show around a single value.
 */

/**
 * @typedef {object} Plane
 * @property {Dimension} x
 * @property {Dimension} y
 * @property {number} [seam] The longitude at which it begins, if it is a map.
 * @property {(box: Box, grain: {x: number, y: number}) => string} filter
 */

/**
 * @param {{lat: string, lon: string}} position
 * @param {number} seam
 * @returns {Plane}
 */
export function mapPlane({ lat, lon }, seam) {
  /** @type {(limit: number, n: number) => number} */
  const upTo = (limit, n) => (Math.abs(n) <= limit ? n : NaN);
  /** @param {number} n */
  const east = (n) => (n < seam ? n + 360 : n);
  return {
    x: dimension(lon, "", (value) => east(upTo(180, measure(value))), longitudeTicks, 0.02),
    y: dimension(lat, "", (value) => upTo(90, measure(value)), latitudeTicks, 0.02),
    seam,
    filter: (box, grain) => withinBox(box, Math.min(grain.x, grain.y)),
  };
}

/**
 * @param {Attribute | undefined} x Without one, the records are spread by id.
 * @param {Attribute | undefined} y
 * @returns {Plane}
 */
export function scatterPlane(x, y) {
  return {
    x: x ? measured(x) : spread,
    y: y ? measured(y) : spread,
    filter: ({ left, right, bottom, top }, grain) =>
      [x && between(x, left, right, grain.x), y && between(y, bottom, top, grain.y)].filter(Boolean).join(" AND "),
  };
}

/** @param {Attribute} attribute */
function measured({ name, type }) {
  const time = type === "time";
  return dimension(name, time ? `${name} (UTC)` : name, measure, ticksFor(type), time ? 60_000 : 2);
}

/**
 * @param {string} name
 * @param {string} title
 * @param {Dimension["placeValue"]} placeValue
 * @param {Ticks} ticks
 * @param {number} room
 * @returns {Dimension}
 */
function dimension(name, title, placeValue, ticks, room) {
  return { name, title, placeValue, place: (record) => placeValue(own(record.attrs, name)), ticks, room };
}

/** @type {Dimension} */
const spread = { name: undefined, title: "", placeValue: () => NaN, place: scatter, ticks: () => [], room: 1 };
