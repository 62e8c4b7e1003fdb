import { attributesOf, isMeasure } from "../model/values.js";
import { byId, offer } from "../util/dom.js";
import { written } from "../util/format.js";

/** @import { Description, StoredRecord } from "../server/documents.js" */
/** @import { Attribute } from "../model/values.js" */

/** @typedef {{position: {lat: string, lon: string}} | {x?: Attribute, y?: Attribute}} Choice */

/** The menus that say what is plotted. They follow the collection until the user picks. */
export class Chooser {
  #kind = byId("plot-kind", HTMLSelectElement);
  #x = byId("plot-x", HTMLSelectElement);
  #y = byId("plot-y", HTMLSelectElement);
  /** @type {{kind?: string, x?: string, y?: string}} No attribute's name is "", which spreads by id. */
  #picked = {};
  /** @type {Description | undefined} */
  #description;
  /** @type {StoredRecord[]} */
  #sample = [];
  #last = "";
  #chosen;

  /**
   * @param {(choice: Choice) => void} chosen
   * @param {AbortSignal} signal
   */
  constructor(chosen, signal) {
    this.#chosen = chosen;
    const pick = () => this.#pick({ kind: this.#kind.value, x: this.#x.value, y: this.#y.value });
    for (const select of [this.#kind, this.#x, this.#y]) select.addEventListener("change", pick, { signal });
  }

  /**
   * @param {Description} description
   * @param {StoredRecord[]} sample
   */
  describe(description, sample) {
    this.#description = description;
    this.#sample = sample;
    this.#choose();
  }

  /** @param {string} name */
  plotAcross(name) {
    this.#pick({ kind: "scatter", x: name, y: this.#y.value === name ? this.#x.value : this.#y.value });
  }

  /** @param {{kind: string, x: string, y: string}} picked */
  #pick(picked) {
    this.#picked = picked;
    this.#choose();
  }

  /**
   * Leaves out the attributes that most records lack, unless they all are such.
   * @param {(Attribute | undefined)[]} candidates
   */
  #commonest(candidates) {
    const all = [...new Set(candidates)].filter((attribute) => attribute !== undefined);
    const common = all.filter(
      ({ name }) =>
        2 * this.#sample.filter(({ attrs = {} }) => Object.hasOwn(attrs, name)).length >= this.#sample.length,
    );
    return common.length > 0 ? common : all;
  }

  #choose() {
    const { position, axis } = this.#description ?? {};
    const measures = attributesOf(this.#description).filter(isMeasure);
    /** @param {string | undefined} name */
    const named = (name) => measures.find((attribute) => attribute.name === name);
    const picked = this.#picked;
    // Unless told otherwise, time runs across, and the axis is one of the two so that the cuts show.
    const usual = this.#commonest([measures.find(({ type }) => type === "time"), named(axis), ...measures]);
    const [x, y] = picked.x === undefined ? usual : [named(picked.x), named(picked.y)];
    const isMap = position !== undefined && picked.kind !== "scatter";

    /** @type {[string, string][]} */
    const options = measures.map(({ name }) => [name, written(name, 40)]);
    options.push(["", "(spread by id)"]);
    offer(this.#x, options, x?.name ?? "");
    offer(this.#y, options, y?.name ?? "");
    this.#kind.value = isMap ? "map" : "scatter";
    this.#kind.hidden = !position;
    byId("plot-axes", HTMLElement).hidden = isMap || measures.length === 0;

    const choice = isMap ? { position } : { x, y };
    if (JSON.stringify(choice) === this.#last) return;
    this.#last = JSON.stringify(choice);
    this.#chosen(choice);
  }
}
