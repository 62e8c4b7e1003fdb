import { byId, html, onPress, show, svg } from "../util/dom.js";
import { counted, written } from "../util/format.js";
import { paced } from "../util/pace.js";

/** @import { Cuts } from "../model/cuts.js" */
/** @import { StoredRecord } from "../server/documents.js" */
/** @import { Dots } from "./dots.js" */
/** @import { Point, Viewport } from "./viewport.js" */

/** The card that shows one record: the pinned one, or else the one under the pointer. */
export class Inspector {
  #card = byId("record", HTMLElement);
  /** @type {StoredRecord | undefined} */
  #pinned;
  /** @type {StoredRecord | undefined} */
  #hovered;
  /** @type {Point | undefined} */
  #pointer;
  #dots;
  #view;
  #changed;
  #look;

  /**
   * @param {Dots} dots
   * @param {Viewport} view
   * @param {() => void} changed Asks for a call of draw.
   * @param {AbortSignal} signal
   */
  constructor(dots, view, changed, signal) {
    this.#dots = dots;
    this.#view = view;
    this.#changed = changed;
    this.#look = paced(() => {
      this.#hovered = this.#pointer && dots.near(this.#pointer, view)?.record;
      changed();
    }, signal);
    onPress(this.#card, signal, () => this.pin(undefined));
  }

  /** @param {Point | undefined} pointer */
  hover(pointer) {
    this.#pointer = pointer;
    this.#look();
  }

  /** @param {StoredRecord | undefined} record */
  pin(record) {
    this.#pinned = record;
    this.#changed();
  }

  /** Fills the card, and returns a ring for the record's dot. */
  draw() {
    const chosen = this.#pinned ?? this.#hovered;
    this.#card.hidden = !chosen;
    if (!chosen) return undefined;
    const dot = this.#dots.byId.get(chosen.id);
    const record = dot?.record ?? chosen;
    if (this.#pinned) this.#pinned = record;
    const [cx, cy] = dot ? [this.#view.pixelX(dot.x), this.#view.pixelY(dot.y)] : [NaN, NaN];
    this.#card.classList.toggle("pinned", this.#pinned !== undefined);
    this.#card.classList.toggle("opposite", cx < this.#view.width / 2);
    show(
      this.#card,
      html("header", {}, html("h3", {}, record.id), this.#pinned && html("button", { "aria-label": "Close" }, "×")),
      html("p", { class: "quiet" }, dot ? origin(record, this.#dots.cuts) : "As last seen; it is not on the plot."),
      html("dl", {}, ...fields(record).flatMap(([name, text]) => [html("dt", {}, name), html("dd", {}, text)])),
    );
    return Math.hypot(cx, cy) < 1e5 && svg("circle", { class: "ring", cx, cy, r: 8 });
  }
}

/**
 * @param {StoredRecord} record
 * @param {Cuts} cuts
 */
function origin(record, cuts) {
  const [first, last] = cuts.regionsOf(record);
  const region = first === last ? `region ${first}` : `on the cut between regions ${first} and ${last}`;
  return `Version ${record.version}${cuts.axis ? `, ${region}` : ""}`;
}

/** @param {StoredRecord} record */
function fields({ attrs = {}, value, expires }) {
  const shown = Object.entries(attrs).map(([name, held]) => [name, written(held, 2000)]);
  if (value) shown.push(["(value)", counted(Math.floor((3 * value.replace(/=+$/, "").length) / 4), "byte")]);
  if (expires) shown.push(["(expires)", expires]);
  return shown;
}
