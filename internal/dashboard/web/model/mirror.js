import { parse } from "../server/json.js";
import { asProblem } from "../server/problem.js";
import { ask, collectionPath } from "../server/request.js";
import { watch } from "../server/watch.js";
import { breathe, isWanted, sleep, whenWanted } from "../util/pace.js";
import { Holding, mostRecords } from "./holding.js";

/** @import { Page, StoredRecord } from "../server/documents.js" */
/** @import { StreamEvent } from "../server/events.js" */
/** @import { Problem } from "../server/problem.js" */

/**
 * @typedef {object} Observer
 * @property {(id: string, record?: StoredRecord) => void} held A record is held anew, or no longer.
 * @property {(kind: string, record: StoredRecord) => void} happened An event has come that is no part of a listing.
 * @property {() => void} changed The state or the count is another.
 */

const recountEvery = 5000;

/**
 * A live copy of the records that match a filter. All its reads are passive, so they move no cut.
 *
 * While the matches fit, one watch lists them and follows them. If they do not, the watch only
 * follows, and searches fetch as many as fit and count the rest.
 */
export class Mirror {
  /** @type {"listing" | "live" | "retrying" | "refused"} */
  state = "listing";
  /** @type {Problem | undefined} Why it is retrying, or was refused. */
  problem;
  /** Whether there are more matches than it holds. */
  partial = false;

  #collection;
  #filter;
  #observer;
  #signal;
  #resumeAfter = "";
  #listing = true;
  #counted = { matches: 0, at: 0 };

  /**
   * @param {string} collection
   * @param {string} filter
   * @param {Observer} observer
   * @param {AbortSignal} signal
   */
  constructor(collection, filter, observer, signal) {
    this.#collection = collection;
    this.#filter = filter;
    this.#observer = observer;
    this.#signal = signal;
    this.records = new Holding(observer.held);
    void this.#run();
  }

  /** How many records match, held or not. */
  get count() {
    return Math.max(this.records.size, this.partial ? this.#counted.matches : 0);
  }

  async #run() {
    for (let delay = 0; !this.#signal.aborted; await whenWanted()) {
      try {
        if (this.#listing) await this.#startListing();
        await this.#follow();
      } catch (error) {
        const problem = asProblem(error);
        if (problem.code === "bad_token") this.#listAgain();
        else if (problem.status === 400 && this.#filter) return this.#become("refused", problem);
        if (problem.code === "collection_not_found") this.records.clear();
        delay = this.state === "live" ? 250 : Math.min(2 * delay + 250, 4000);
        this.#become("retrying", problem);
        await sleep(delay);
      }
    }
  }

  async #startListing() {
    await this.#recount();
    this.#resumeAfter = "";
    this.partial = this.#counted.matches > mostRecords || this.records.overflowed;
    if (this.partial) this.records.clear();
    this.records.doubt();
    this.#become("listing");
  }

  /** Reads one connection, until a listing has to start again or nobody is looking. */
  async #follow() {
    /** @type {Record<string, string>} */
    const start = this.#resumeAfter ? { after: this.#resumeAfter } : { initial: String(!this.partial) };
    const parameters = { filter: this.#filter, passive: "true", ...start };
    for await (const events of watch(this.#collection, parameters, this.#signal)) {
      for (const event of events) {
        if (event.kind === "ready") await this.#ready();
        else if (event.kind === "reset") return this.#listAgain();
        else if (event.kind) this.#apply(event);
        this.#resumeAfter = event.id || this.#resumeAfter;
      }
      if (this.records.overflowed && !this.partial) {
        if (this.#listing) return;
        this.partial = true;
      }
      if (this.partial && performance.now() - this.#counted.at > recountEvery) {
        await this.#recount();
        if (this.records.wouldHold(this.#counted.matches)) return this.#listAgain();
      }
      if (!isWanted()) return this.#become("retrying");
    }
  }

  #listAgain() {
    this.#listing = true;
    this.records.overflowed = false;
  }

  async #ready() {
    if (this.#listing && this.records.overflowed) return;
    if (this.#listing && this.partial) await this.#fetchWhatFits();
    this.#listing = false;
    this.records.dropDoubted();
    this.#become("live");
  }

  /** @param {StreamEvent} event */
  #apply({ kind, data }) {
    /** @type {StoredRecord} */
    const record = parse(data);
    if (kind === "exit") this.records.remove(record.id);
    else this.records.put(record, data.length);
    if (!this.#listing) this.#observer.happened(kind, record);
  }

  /** The watch waits meanwhile, so its events will overwrite whatever changes. */
  async #fetchWhatFits() {
    /** @type {string | undefined} */
    let cursor;
    do {
      const page = await this.#search({ limit: 5000, cursor });
      for (const record of page.records ?? []) this.records.put(record, weigh(record));
      cursor = page.cursor;
      await breathe();
    } while (cursor && !this.records.overflowed);
  }

  async #recount() {
    const { count = 0 } = await this.#search({ select: "count" });
    this.#counted = { matches: count, at: performance.now() };
    if (!this.#signal.aborted) this.#observer.changed();
  }

  /**
   * @param {{select?: string, limit?: number, cursor?: string}} fields
   * @returns {Promise<Page>}
   */
  #search(fields) {
    const search = { filter: this.#filter, passive: true, ...fields };
    return ask(`${collectionPath(this.#collection)}/search`, this.#signal, search);
  }

  /**
   * @param {Mirror["state"]} state
   * @param {Problem} [problem]
   */
  #become(state, problem) {
    this.state = state;
    this.problem = problem;
    if (!this.#signal.aborted) this.#observer.changed();
  }
}

/**
 * Returns about the length of a record's JSON.
 * @param {StoredRecord} record
 */
function weigh({ id, attrs = {}, value = "" }) {
  return id.length + value.length + Object.entries(attrs).join().length + 32;
}
