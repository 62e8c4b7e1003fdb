import { byId, html, show } from "../util/dom.js";
import { clock, counted, sentence, written } from "../util/format.js";

/** @import { Decision } from "../server/documents.js" */

const titles = new Map([
  ["first_cuts", "First cuts"],
  ["drift", "Demand drifted"],
  ["axis", "New axis"],
  ["regrouping", "Groups changed"],
  ["request", "On request"],
]);

/**
 * Lists the repartitions, newest first.
 * @param {Decision[]} decisions
 * @param {number} regions
 */
export function showDecisions(decisions, regions) {
  const hint =
    regions === 1
      ? ["None: one region needs no cuts. Six servers make two; ", html("code", {}, "parterre demo"), " runs nine."]
      : ["None yet. The cuts move when the load is uneven and others would clearly share it better."];
  show(
    byId("decisions", HTMLElement),
    ...decisions.map(item).reverse(),
    decisions.length === 0 && regions > 0 && html("li", { class: "quiet" }, ...hint),
  );
}

/** @param {Decision} decision */
function item({ time, reason, detail, axis, cuts, jfi_before, jfi_planned, jfi_after, records_moved }) {
  const at = Date.parse(time);
  const today = new Date(at).toDateString() === new Date().toDateString();
  const scores = Object.entries({ before: jfi_before, planned: jfi_planned, after: jfi_after }).flatMap(
    ([when, jfi]) => (jfi ? `${jfi.toFixed(2)} ${when}` : []),
  );
  const map = axis
    ? `Cuts on ${written(axis, 24)} at ${cuts.map((cut) => written(cut ?? "none", 30)).join(", ")}`
    : "Placed by id";
  return html(
    "li",
    {},
    html(
      "header",
      {},
      html("b", {}, titles.get(reason) ?? reason),
      html("span", { class: "quiet" }, records_moved > 0 && `${counted(records_moved, "record")} moved`),
      html("time", { datetime: time }, today ? clock(at) : new Date(at).toLocaleDateString()),
    ),
    html("p", {}, sentence(detail)),
    html("p", { class: "quiet" }, map),
    html("p", { class: "quiet" }, scores.length > 0 && `JFI ${scores.join(", ")}`),
  );
}
