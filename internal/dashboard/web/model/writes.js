/** @import { Value } from "../server/documents.js" */

/** As far back as the servers' history of fairness goes. */
const secondsKept = 600;
const sampleSize = 512;
/** The cuts see no more of a string than this. */
const longestText = 128;

/** A sample of the values that were written to one attribute, second by second. */
export class Writes {
  /** @type {Map<number, {count: number, sample: Value[]}>} By seconds since 1970, oldest first. */
  seconds = new Map();

  /**
   * @param {number} now In milliseconds.
   * @param {Value} value
   */
  add(now, value) {
    const writes = this.#open(Math.floor(now / 1000));
    const place = writes.count < sampleSize ? writes.count : Math.floor(Math.random() * (writes.count + 1));
    if (place < sampleSize) writes.sample[place] = typeof value === "string" ? value.slice(0, longestText) : value;
    writes.count++;
  }

  /** @param {number} second */
  #open(second) {
    let writes = this.seconds.get(second);
    if (!writes) {
      for (const old of this.seconds.keys()) if (Math.abs(second - old) > secondsKept) this.seconds.delete(old);
      this.seconds.set(second, (writes = { count: 0, sample: [] }));
    }
    return writes;
  }
}
