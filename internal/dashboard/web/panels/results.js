import { own } from "../model/values.js";
import { byId, html, show } from "../util/dom.js";
import { count, written } from "../util/format.js";

/** @import { Mirror } from "../model/mirror.js" */
/** @import { Attribute } from "../model/values.js" */

const mostRows = 50;
const mostColumns = 32;

/**
 * Fills the table of a filter's matches.
 * @param {Mirror} matches
 * @param {Attribute[]} attributes
 */
export function showResults(matches, attributes) {
  const columns = attributes.slice(0, mostColumns);
  const rows = [];
  for (const { id, attrs } of matches.records) {
    const heading = html("th", { scope: "row" }, html("button", { class: "link", value: id }, written(id)));
    const cells = columns.map(({ name, type }) => html("td", { class: type }, written(own(attrs, name))));
    if (rows.push(html("tr", {}, heading, ...cells)) === mostRows) break;
  }
  const headings = columns.map(({ name, type }) => html("th", { scope: "col", class: type }, written(name)));
  show(
    byId("results", HTMLElement),
    html("thead", {}, html("tr", {}, html("th", { scope: "col" }, "id"), ...headings)),
    html("tbody", {}, ...rows),
  );
  show(
    byId("results-note", HTMLElement),
    matches.count > rows.length && `The table has the first ${rows.length}. `,
    matches.partial && `Only ${count(matches.records.size)} are picked out on the plot. `,
    attributes.length > mostColumns && `It has ${mostColumns} attributes of ${attributes.length}. `,
    rows.length > 0 && "Press an id to see its record.",
  );
}
