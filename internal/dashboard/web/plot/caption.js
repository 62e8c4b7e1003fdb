import { isMeasure } from "../model/values.js";
import { byId, html, onPress, show } from "../util/dom.js";
import { count, written } from "../util/format.js";

/** @import { Cuts } from "../model/cuts.js" */
/** @import { Chooser } from "./chooser.js" */
/** @import { Census } from "./painter.js" */

/** Says, under the plot, how to read it and what it does not show. */
export class Caption {
  #census = byId("plot-census", HTMLElement);
  #key = byId("plot-key", HTMLElement);

  /**
   * @param {Chooser} chooser
   * @param {() => void} showAll
   * @param {AbortSignal} signal
   */
  constructor(chooser, showAll, signal) {
    onPress(this.#census, signal, showAll);
    onPress(this.#key, signal, (name) => chooser.plotAcross(name));
  }

  /**
   * @param {Census} census
   * @param {Cuts} cuts
   * @param {boolean} drawn Whether the cuts show as lines.
   */
  show({ inView, outside, unplaced }, cuts, drawn) {
    show(this.#key, ...key(cuts, drawn));
    show(
      this.#census,
      `${count(inView)} in view`,
      unplaced > 0 && ` · ${count(unplaced)} with no place on it`,
      outside > 0 && ` · ${count(outside)} outside `,
      outside > 0 && html("button", { class: "link" }, "Show all"),
    );
  }
}

/**
 * @param {Cuts} cuts
 * @param {boolean} drawn
 */
function key({ regions, axis }, drawn) {
  if (regions === 0) return [];
  if (regions === 1) return ["One region holds every record, so there are no cuts."];
  if (!axis) return ["No cuts yet: records are placed by id until demand shows something better."];
  const name = html("code", {}, written(axis.name, 40));
  if (drawn) return ["The lines are the cuts on ", name, ". Each region shows its share of the load."];
  return [
    "The cuts are on ",
    name,
    ", which is not plotted. Colour shows the region; press one under Regions to pick it out. ",
    isMeasure(axis) && html("button", { class: "link", value: axis.name }, "Plot it"),
  ];
}
