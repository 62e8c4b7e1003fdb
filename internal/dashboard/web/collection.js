import { Cuts } from "./model/cuts.js";
import { loadShares } from "./model/load.js";
import { Mirror } from "./model/mirror.js";
import { attributesOf, isMeasure } from "./model/values.js";
import { showDecisions } from "./panels/decisions.js";
import { exampleFilter, showFirstCommands } from "./panels/hints.js";
import { Query } from "./panels/query.js";
import { Regions } from "./panels/regions.js";
import { Plot } from "./plot/plot.js";
import { poll } from "./server/poll.js";
import { collectionPath } from "./server/request.js";
import { Timeline } from "./timeline/timeline.js";
import { byId, show } from "./util/dom.js";
import { count, counted, sentence } from "./util/format.js";
import { paced } from "./util/pace.js";

/** @import { Description, Fairness } from "./server/documents.js" */

/**
 * Joins the panels to one collection, until the signal ends that.
 * @param {string} name
 * @param {AbortSignal} signal
 */
export function showCollection(name, signal) {
  const plot = new Plot((clause) => query.narrow(clause), signal);
  const regions = new Regions(plot.refresh, signal);
  const timeline = new Timeline(signal);
  /** @type {Query} */
  const query = new Query(
    name,
    {
      matchesChanged: plot.refresh,
      rectangleGone: () => plot.clearRectangle(),
      inspect: (record) => plot.inspector.pin(record),
    },
    signal,
  );
  plot.isLit = ({ record, region }) => (regions.picked ?? region) === region && query.lets(record.id);

  const drawState = paced(() => showState(mirror), signal, 200);
  /** @type {Mirror} */
  const mirror = new Mirror(
    name,
    "",
    {
      held(id, record) {
        plot.hold(id, record);
        drawState();
      },
      happened(_kind, record) {
        // Events that are only catching up would all fall on one second.
        if (mirror.state === "live" && record.reason !== "expired") timeline.note(record);
      },
      changed() {
        plot.keepInView();
        drawState();
      },
    },
    signal,
  );

  /** @type {Description | undefined} */
  let description;
  /** @type {Fairness | undefined} */
  let fairness;
  /** @type {string | undefined} */
  let example;
  const draw = () => {
    if (!fairness) return;
    const attributes = attributesOf(description);
    const cuts = new Cuts(fairness.regions, attributes);
    const shares = loadShares(fairness);
    const axis = attributes.find((attribute) => attribute.name === fairness?.axis);
    plot.divide(cuts, shares);
    regions.show(fairness, cuts, shares, description);
    timeline.show(fairness, axis);
    showDecisions(fairness.decisions, cuts.regions);
  };
  void poll(collectionPath(name), signal, (/** @type {Description} */ latest) => {
    const first = !description;
    description = latest;
    query.attributes = attributesOf(latest);
    const sample = [];
    for (const record of mirror.records) if (sample.push(record) === 200) break;
    plot.chooser.describe(latest, sample);
    const [record] = sample;
    example ||= record && exampleFilter(record, latest);
    query.suggest(example, query.attributes.some(isMeasure));
    if (first) draw();
  });
  void poll(`${collectionPath(name)}/fairness`, signal, (/** @type {Fairness} */ latest) => {
    fairness = latest;
    draw();
    plot.keepInView();
  });

  showFirstCommands("no-records-commands", name);
  showDecisions([], 0);
  showState(mirror);
}

/**
 * Says how many records there are, and whether the plot has them all and is up to date.
 * @param {Mirror} mirror
 */
function showState({ state, problem, partial, records, count: total }) {
  const label = { listing: "Loading", live: "Live", retrying: "Reconnecting", refused: "Stopped" }[state];
  const badge = byId("liveness", HTMLElement);
  badge.className = state === "live" ? "good" : state === "listing" ? "quiet" : "bad";
  show(badge, label);
  show(byId("record-count", HTMLElement), (state === "live" || total > 0) && counted(total, "record"));
  byId("no-records", HTMLElement).hidden = state !== "live" || total > 0;
  show(
    byId("plot-warning", HTMLElement),
    problem && `The records may be out of date. ${sentence(problem.message)} `,
    partial &&
      state === "live" &&
      total > records.size &&
      `The plot has ${count(records.size)} records, which is all that this page holds, and leaves out ` +
        `${count(total - records.size)}: those with later ids, or that came later. A filter still searches them all.`,
  );
}
