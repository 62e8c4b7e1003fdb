import { withClause } from "../model/filter.js";
import { Mirror } from "../model/mirror.js";
import { byId, html, onPress, show } from "../util/dom.js";
import { counted, sentence } from "../util/format.js";
import { paced } from "../util/pace.js";
import { Feed } from "./feed.js";
import { showResults } from "./results.js";

/** @import { Attribute } from "../model/values.js" */
/** @import { StoredRecord } from "../server/documents.js" */
/** @import { Problem } from "../server/problem.js" */

/**
 * @typedef {object} Listener
 * @property {() => void} matchesChanged
 * @property {() => void} rectangleGone
 * @property {(record: StoredRecord | undefined) => void} inspect
 */

/** The filter box, and the matches and events of what it holds. */
export class Query {
  /** @type {Attribute[]} */
  attributes = [];

  #input = byId("filter", HTMLInputElement);
  #feed = new Feed();
  #running = new AbortController();
  /** @type {Mirror | undefined} */
  #mirror;
  #filter = "";
  #rectangle = "";
  #collection;
  #listener;
  #signal;
  #draw;

  /**
   * @param {string} collection
   * @param {Listener} listener
   * @param {AbortSignal} signal
   */
  constructor(collection, listener, signal) {
    this.#collection = collection;
    this.#listener = listener;
    this.#signal = signal;
    this.#draw = paced(() => this.#show(), signal, 300);
    /** @param {Event} event */
    const submit = (event) => {
      event.preventDefault();
      this.#run(event.type === "reset" ? "" : this.#input.value);
    };
    const form = byId("filter-form", HTMLFormElement);
    form.addEventListener("submit", submit, { signal });
    form.addEventListener("reset", submit, { signal });
    byId("show-updates", HTMLInputElement).addEventListener("change", this.#draw, { signal });
    onPress(byId("results", HTMLElement), signal, (id) => listener.inspect(this.#mirror?.records.get(id)));
    this.#input.value = "";
    this.#show();
  }

  /**
   * @param {string | undefined} example A filter.
   * @param {boolean} hasMeasures Without one, a rectangle has nothing to bound.
   */
  suggest(example, hasMeasures) {
    const ways = ["Type a filter", example && `such as ${example}`, hasMeasures && "or drag a rectangle"];
    this.#input.placeholder = ways.filter(Boolean).join(", ");
  }

  /** @param {string} id */
  lets(id) {
    return !this.#mirror || this.#mirror.state === "refused" || this.#mirror.records.get(id) !== undefined;
  }

  /** @param {string} clause A rectangle's. */
  narrow(clause) {
    const filter = withClause(this.#input.value, this.#rectangle, clause);
    this.#rectangle = clause;
    this.#run(filter);
  }

  /** @param {string} filter */
  #run(filter) {
    this.#running.abort();
    this.#running = new AbortController();
    this.#input.value = this.#filter = filter;
    this.#feed = new Feed();
    if (!filter.includes(this.#rectangle)) this.#listener.rectangleGone();
    const changed = () => {
      this.#listener.matchesChanged();
      this.#draw();
    };
    /** @type {(kind: string, record: StoredRecord) => void} */
    const happened = (kind, record) => {
      this.#feed.add(kind, record);
      this.#draw();
    };
    const signal = AbortSignal.any([this.#signal, this.#running.signal]);
    const observer = { held: changed, happened, changed };
    this.#mirror = filter.trim() ? new Mirror(this.#collection, filter, observer, signal) : undefined;
    changed();
  }

  #show() {
    const mirror = this.#mirror;
    const refusal = mirror?.state === "refused" ? mirror.problem : undefined;
    this.#input.ariaInvalid = String(refusal !== undefined);
    show(byId("filter-error", HTMLElement), ...(refusal ? explain(refusal, this.#filter) : []));
    byId("filter-clear", HTMLElement).hidden = !mirror;
    byId("matches", HTMLElement).hidden = !mirror || refusal !== undefined;
    if (!mirror || refusal) return;
    show(byId("match-count", HTMLElement), headline(mirror));
    showResults(mirror, this.attributes);
    this.#feed.show();
  }
}

/** @param {Mirror} mirror */
function headline({ state, count, problem }) {
  if (state === "listing") return "Searching…";
  const matches = counted(count, "match", "matches");
  return state === "live" ? matches : `${matches} so far. ${sentence(problem?.message ?? "resuming")}`;
}

/**
 * Gives a refusal, and the stretch of the filter that it points at.
 * @param {Problem} problem
 * @param {string} filter
 */
function explain({ message, position }, filter) {
  const reason = html("p", {}, sentence(message));
  if (!position) return [reason];
  const characters = [...filter];
  const before = characters.slice(Math.max(0, position - 61), position - 1).join("");
  const [, word, after] = /^(\S*)(.*)/s.exec(characters.slice(position - 1, position + 60).join("")) ?? [];
  return [reason, html("pre", {}, before, html("mark", {}, word || " "), after)];
}
