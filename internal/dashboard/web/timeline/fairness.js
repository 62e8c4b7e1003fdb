import { crisp } from "../plot/grid.js";
import { byId, show, svg } from "../util/dom.js";

/** @import { Fairness } from "../server/documents.js" */
/** @import { Span } from "./timeline.js" */

/** Each of the history's figures covers so many milliseconds. */
const stretch = 5000;
const [marginTop, marginBottom, marginLeft] = [8, 26, 36];

/**
 * Draws the JFI over time, from the worst that it can be up to 1, with a mark at each repartition.
 * @param {Span} span
 * @param {Fairness | undefined} fairness
 */
export function drawFairness(span, fairness) {
  const chart = byId("jfi", SVGSVGElement);
  const { history = [], decisions = [], regions = [] } = fairness ?? {};
  const { height } = chart.getBoundingClientRect();
  const floor = height - marginBottom;
  const worst = regions.length > 1 ? 1 / regions.length : 0;
  /** @param {number} jfi */
  const y = (jfi) => floor - ((floor - marginTop) * Math.max(0, jfi - worst)) / (1 - worst);

  /** @param {number} time */
  const x = (time) => Math.max(marginLeft, span.x(time));

  const points = history
    .map(({ time, jfi_weighted }) => ({ time: Date.parse(time), jfi: jfi_weighted }))
    .filter(({ time }) => x(time) > marginLeft);
  // Each stretch is a level step. An idle one has no figures, and leaves a gap.
  const line = points.map(({ time, jfi }, i) => {
    const start = stretch * (Math.ceil(time / stretch) - 1);
    return `${points[i - 1]?.time === start ? "L" : "M"}${x(start)} ${y(jfi)}H${x(time)}`;
  });
  const moves = decisions.map(({ time }) => x(Date.parse(time))).filter((at) => at > marginLeft);
  const levels = [1, (1 + worst) / 2, worst];
  const ticks = span.ticks.map(({ at, label }) => ({ x: span.x(at), label }));

  show(
    chart,
    svg("path", {
      class: "gridline",
      d: levels.map((jfi) => `M${marginLeft} ${crisp(y(jfi))}H${span.width}`).join(""),
    }),
    svg("path", { class: "moves", d: moves.map((at) => `M${at} ${floor - 5}l4 7h-8z`).join("") }),
    svg("path", { class: "line", d: line.join("") }),
    ...levels.map((jfi) => svg("text", { class: "tick", x: 6, y: y(jfi) + 4 }, jfi.toFixed(2))),
    ...ticks
      .filter(({ x }) => x > 30 && x < span.width - 30)
      .map(({ x, label }) => svg("text", { class: "tick", x, y: height - 5, "text-anchor": "middle" }, label)),
    points.length === 0 && svg("text", { class: "notice", x: "50%", y: floor / 2 }, "No load in this time"),
  );
}
