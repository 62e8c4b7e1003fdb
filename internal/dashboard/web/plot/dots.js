import { Cuts } from "../model/cuts.js";
import { scatterPlane } from "./plane.js";

/** @import { StoredRecord } from "../server/documents.js" */
/** @import { Box, Plane } from "./plane.js" */
/** @import { Point, Viewport } from "./viewport.js" */

/** @typedef {{record: StoredRecord, x: number, y: number, region: number}} Dot */

const sampleSize = 4000;

/** Each record's place and region, worked out when it changes and not at each drawing. */
export class Dots {
  /** @type {Map<string, Dot>} */
  byId = new Map();
  plane = scatterPlane(undefined, undefined);
  cuts = new Cuts();

  /**
   * @param {string} id
   * @param {StoredRecord} [record] Without one, the dot goes.
   */
  set(id, record) {
    if (record) this.byId.set(id, this.#placed({ record, x: NaN, y: NaN, region: this.cuts.regionsOf(record)[1] }));
    else this.byId.delete(id);
  }

  /** @param {Plane} plane */
  setPlane(plane) {
    this.plane = plane;
    for (const dot of this.byId.values()) this.#placed(dot);
  }

  /** @param {Cuts} cuts */
  setCuts(cuts) {
    this.cuts = cuts;
    for (const dot of this.byId.values()) dot.region = cuts.regionsOf(dot.record)[1];
  }

  /** @param {Dot} dot */
  #placed(dot) {
    dot.x = this.plane.x.place(dot.record);
    dot.y = this.plane.y.place(dot.record);
    return dot;
  }

  /** Returns a few thousand of the dots that have a place, taken evenly. */
  sample() {
    const placed = [];
    for (const dot of this.byId.values()) if (!Number.isNaN(dot.x + dot.y)) placed.push(dot);
    const stride = Math.ceil(placed.length / sampleSize);
    return placed.filter((_, i) => i % stride === 0);
  }

  /** @returns {Box | undefined} */
  extent() {
    let [left, right, bottom, top] = [Infinity, -Infinity, Infinity, -Infinity];
    for (const { x, y } of this.byId.values()) {
      if (Number.isNaN(x + y)) continue;
      [left, right, bottom, top] = [Math.min(left, x), Math.max(right, x), Math.min(bottom, y), Math.max(top, y)];
    }
    return left <= right ? { left, right, bottom, top } : undefined;
  }

  /**
   * Returns the dot that is nearest to a pixel, if one is within reach of a finger.
   * @param {Point} pixel
   * @param {Viewport} view
   */
  near(pixel, view) {
    let nearest;
    let least = 14 ** 2;
    for (const dot of this.byId.values()) {
      const distance = (view.pixelX(dot.x) - pixel.x) ** 2 + (view.pixelY(dot.y) - pixel.y) ** 2;
      if (distance <= least) [nearest, least] = [dot, distance];
    }
    return nearest;
  }
}
