/** @import { StoredRecord } from "../server/documents.js" */

export const mostRecords = 200_000;
export const mostBytes = 128 << 20;

/** Records by id, up to a number and a size. */
export class Holding {
  /** Whether a record has been turned away. */
  overflowed = false;

  /** @type {Map<string, {record: StoredRecord, bytes: number, round: number}>} */
  #held = new Map();
  #bytes = 0;
  #round = 0;
  #tell;

  /** @param {(id: string, record?: StoredRecord) => void} tell Is called when a record is put or removed. */
  constructor(tell) {
    this.#tell = tell;
  }

  get size() {
    return this.#held.size;
  }

  /** @param {string} id */
  get(id) {
    return this.#held.get(id)?.record;
  }

  *[Symbol.iterator]() {
    for (const { record } of this.#held.values()) yield record;
  }

  /**
   * @param {StoredRecord} record
   * @param {number} bytes
   */
  put(record, bytes) {
    const old = this.#held.get(record.id);
    const total = this.#bytes + bytes - (old?.bytes ?? 0);
    if (total > mostBytes || (!old && this.size >= mostRecords)) {
      this.overflowed = true;
      this.remove(record.id);
      return;
    }
    this.#bytes = total;
    this.#held.set(record.id, { record, bytes, round: this.#round });
    this.#tell(record.id, record);
  }

  /** @param {string} id */
  remove(id) {
    this.#bytes -= this.#held.get(id)?.bytes ?? 0;
    if (this.#held.delete(id)) this.#tell(id);
  }

  clear() {
    for (const id of this.#held.keys()) this.remove(id);
    this.overflowed = false;
  }

  /**
   * Reports whether so many records like these would fit, with room to spare.
   * @param {number} records
   */
  wouldHold(records) {
    return records < 0.9 * mostRecords && (records * this.#bytes) / (this.size || 1) < 0.5 * mostBytes;
  }

  /** Marks every record until it is put again. That way the plot does not go blank during a new listing. */
  doubt() {
    this.#round++;
  }

  dropDoubted() {
    for (const [id, { round }] of this.#held) if (round !== this.#round) this.remove(id);
  }
}
