import { own, sortKey } from "./values.js";

/** @import { Region, StoredRecord, Value } from "../server/documents.js" */
/** @import { Attribute } from "./values.js" */

/** How a collection is divided: by the values of one attribute, or else by id. */
export class Cuts {
  #keys;

  /**
   * @param {Region[]} regions
   * @param {Attribute[]} attributes
   */
  constructor(regions = [], attributes = []) {
    const [name] = regions.length > 1 ? Object.keys(regions[0]?.bounds ?? {}) : [];
    // While a group is down the types cannot be had, and the cuts still can.
    const type = attributes.find((attribute) => attribute.name === name)?.type ?? "string";
    const axis = name === undefined ? undefined : { name, type };
    this.regions = regions.length;
    /** Undefined while there are no cuts. */
    this.axis = axis;
    /**
     * A null lies among the records that lack the axis.
     * @type {(Value | null)[]}
     */
    this.values = axis ? regions.slice(1).map(({ bounds }) => own(bounds, axis.name)?.[0] ?? null) : [];
    this.#keys = this.values.map((value) => (axis && value !== null ? sortKey(value, axis.type) : null));
  }

  /** @param {Cuts} other */
  equals(other) {
    const same = this.regions === other.regions && JSON.stringify(this.axis) === JSON.stringify(other.axis);
    return same && this.values.every((value, i) => value === other.values[i]);
  }

  /**
   * Returns the first and the last region that may hold a record. They differ for one that is on
   * a cut, which can divide equal values. Without cuts, both are 0.
   * @param {StoredRecord} record
   * @returns {[first: number, last: number]}
   */
  regionsOf(record) {
    const value = this.axis && own(record.attrs, this.axis.name);
    const key = this.axis && value !== undefined ? sortKey(value, this.axis.type) : null;
    let first = 0;
    let last = 0;
    for (const cut of this.#keys) {
      if (key !== null && (cut === null || cut < key)) first++;
      if (cut === null || (key !== null && cut <= key)) last++;
    }
    return [first, last];
  }
}
