import { own } from "../model/values.js";
import { Writes } from "../model/writes.js";
import { every } from "../plot/ticks.js";
import { byId, html, show } from "../util/dom.js";
import { clock, written } from "../util/format.js";
import { paced } from "../util/pace.js";
import { drawFairness } from "./fairness.js";
import { drawHeat } from "./heat.js";

/** @import { Attribute } from "../model/values.js" */
/** @import { Fairness, StoredRecord } from "../server/documents.js" */

/**
 * The stretch of time that both charts show, by the server's clock.
 * @typedef {object} Span
 * @property {number} from
 * @property {number} to
 * @property {number} width
 * @property {(time: number) => number} x
 * @property {import("../plot/ticks.js").Tick[]} ticks
 */

/** The heat map and the chart of fairness, one above the other. */
export class Timeline {
  #length = byId("timeline-span", HTMLSelectElement);
  #writes = new Writes();
  /** @type {Attribute | undefined} */
  #axis;
  /** @type {Fairness | undefined} */
  #fairness;
  /** How far the server's clock is ahead of the browser's. */
  #skew = 0;
  #draw;

  /** @param {AbortSignal} signal */
  constructor(signal) {
    this.#draw = paced(() => this.#show(), signal);
    this.#length.addEventListener("change", this.#draw, { signal });
    addEventListener("resize", this.#draw, { signal });
    this.#draw();
  }

  /** @param {StoredRecord} record Just written. */
  note(record) {
    const value = this.#axis && own(record.attrs, this.#axis.name);
    if (value !== undefined) this.#writes.add(Date.now() + this.#skew, value);
  }

  /**
   * @param {Fairness} fairness
   * @param {Attribute | undefined} axis
   */
  show(fairness, axis) {
    if (axis?.name !== this.#axis?.name || axis?.type !== this.#axis?.type) this.#writes = new Writes();
    // A reply's delay passes for skew. Following it closely would make seconds of uneven length.
    const skew = Date.parse(fairness.now.time) - Date.now();
    if (Math.abs(skew - this.#skew) > 2000) this.#skew = skew;
    this.#axis = axis;
    this.#fairness = fairness;
    this.#draw();
  }

  #show() {
    const { width } = byId("jfi", SVGSVGElement).getBoundingClientRect();
    const length = 1000 * Number(this.#length.value);
    const to = 1000 * Math.floor((Date.now() + this.#skew) / 1000);
    const from = to - length;
    const step = 1000 * ([10, 15, 30, 60, 120].find((seconds) => (1000 * seconds * width) / length > 90) ?? 300);
    /** @type {Span} */
    const span = {
      from,
      to,
      width,
      x: (time) => (width * (time - from)) / length,
      ticks: every(from, to, step, clock),
    };

    const name = this.#axis && html("code", {}, written(this.#axis.name, 40));
    show(byId("heat-title", HTMLElement), "Writes", name && " by ", name, ", as seen by this page");
    drawHeat(span, this.#writes, this.#axis, this.#fairness?.decisions ?? []);
    drawFairness(span, this.#fairness);
  }
}
