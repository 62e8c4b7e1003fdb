import { byId, figure, html, onPress, show, svg } from "../util/dom.js";
import { count, counted, percent, written } from "../util/format.js";
import { regionClass } from "../util/palette.js";

/** @import { Cuts } from "../model/cuts.js" */
/** @import { Description, Fairness, Figures } from "../server/documents.js" */

/** Each region's range, records and load. Pressing one picks it out on the plot. */
export class Regions {
  /** @type {number | undefined} */
  picked;

  #list = byId("regions", HTMLElement);
  #redraw = () => {};

  /**
   * @param {() => void} changed
   * @param {AbortSignal} signal
   */
  constructor(changed, signal) {
    for (const id of ["regions", "figures", "uneven"]) show(byId(id, HTMLElement));
    onPress(this.#list, signal, (region) => {
      this.picked = this.picked === +region ? undefined : +region;
      this.#redraw();
      changed();
    });
  }

  /**
   * @param {Fairness} fairness
   * @param {Cuts} cuts
   * @param {number[] | undefined} shares
   * @param {Description | undefined} description
   */
  show(fairness, cuts, shares, description) {
    const { now, regions, uneven } = fairness;
    if (!cuts.axis || (this.picked ?? 0) >= regions.length) this.picked = undefined;
    show(
      byId("figures", HTMLElement),
      figure("Fairness (JFI)", shares ? now.jfi_weighted.toFixed(2) : "–"),
      figure("Writes/s", rate(now.updates, now)),
      figure("Searches/s", rate(now.searches, now)),
    );
    const frozen = description?.repartition === "manual" && "The cuts are frozen: they move only on request.";
    show(byId("uneven", HTMLElement), uneven ? `Uneven: ${uneven.detail}.` : frozen);
    this.#redraw = () => show(this.#list, ...regions.map(({ records }, i) => this.#row(i, records, cuts, shares)));
    this.#redraw();
  }

  /**
   * @param {number} region
   * @param {number} records
   * @param {Cuts} cuts
   * @param {number[] | undefined} shares
   */
  #row(region, records, cuts, shares) {
    const share = shares?.[region];
    const fair = percent(1 / cuts.regions);
    const state = { "aria-pressed": String(this.picked === region), "aria-disabled": !cuts.axis };
    return html(
      "button",
      { class: `region ${regionClass(region)}`, value: region, ...state },
      html("span", { class: "badge" }, String(region)),
      html("span", { class: "range" }, range(region, cuts)),
      html("span", { class: "quiet" }, counted(records, "record")),
      svg(
        "svg",
        { class: "bar", "aria-hidden": true },
        svg("rect", { class: "track", width: "100%", y: 3, height: 8, rx: 4 }),
        svg("rect", { width: percent(share ?? 0), y: 3, height: 8, rx: 4 }),
        cuts.regions > 1 && svg("line", { x1: fair, x2: fair, y2: 14 }),
      ),
      html("b", { class: "share" }, share === undefined ? "idle" : percent(share)),
    );
  }
}

/**
 * @param {number} operations
 * @param {Figures} now The servers count in ten half seconds, of which the last is still open.
 */
function rate(operations, now) {
  const perSecond = operations / (4.5 + (Date.parse(now.time) % 500) / 1000);
  return perSecond > 0 && perSecond < 1 ? perSecond.toFixed(1) : count(perSecond);
}

/**
 * @param {number} region
 * @param {Cuts} cuts
 */
function range(region, { axis, values, regions }) {
  if (!axis) return regions === 1 ? "every record" : "placed by id";
  const [low, high] = [values[region - 1], values[region]];
  const name = written(axis.name, 24);
  if (high === null) return `no ${name}`;
  const from = low === null || low === undefined ? undefined : written(low, 30);
  if (high === undefined) return from === undefined ? `any ${name}` : `${name} from ${from}`;
  return from === undefined ? `${name} up to ${written(high, 30)}` : `${from} to ${written(high, 30)}`;
}
