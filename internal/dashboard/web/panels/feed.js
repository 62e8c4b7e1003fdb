import { byId, html, show } from "../util/dom.js";
import { clock, count, written } from "../util/format.js";

/** @import { StoredRecord } from "../server/documents.js" */

/** @typedef {{at: number, kind: string, id: string, reason?: string}} Entry */

const kept = 50;

/** The latest events of a filter's watch. */
export class Feed {
  /** @type {Entry[]} */
  #all = [];
  /** @type {Entry[]} Enters and exits, which updates would soon push out of the other list. */
  #crossings = [];
  #totals = new Map(["enter", "update", "exit"].map((kind) => [kind, 0]));

  /**
   * @param {string} kind
   * @param {StoredRecord} record
   */
  add(kind, { id, reason }) {
    const entry = { at: Date.now(), kind, id, reason };
    for (const list of kind === "update" ? [this.#all] : [this.#all, this.#crossings]) {
      if (list.push(entry) > kept) list.shift();
    }
    this.#totals.set(kind, (this.#totals.get(kind) ?? 0) + 1);
  }

  show() {
    const entries = byId("show-updates", HTMLInputElement).checked ? this.#all : this.#crossings;
    const totals = [...this.#totals].map(([kind, n]) => `${count(n)} ${kind}`);
    show(byId("event-totals", HTMLElement), totals.join(" · "));
    show(
      byId("events", HTMLElement),
      ...entries.map(item).reverse(),
      entries.length === 0 && html("li", { class: "quiet" }, "Records that enter, change or leave will show here."),
    );
  }
}

/** @param {Entry} entry */
function item({ at, kind, id, reason }) {
  return html(
    "li",
    {},
    html("time", {}, clock(at)),
    html("b", { class: kind }, kind),
    html("span", {}, written(id)),
    reason && html("small", {}, reason),
  );
}
