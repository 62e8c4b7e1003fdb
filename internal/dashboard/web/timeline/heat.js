import { byId, show, svg } from "../util/dom.js";
import { themeColour } from "../util/palette.js";
import { scaleFor } from "./scale.js";

/** @import { Attribute } from "../model/values.js" */
/** @import { Writes } from "../model/writes.js" */
/** @import { Decision } from "../server/documents.js" */
/** @import { Scale } from "./scale.js" */
/** @import { Span } from "./timeline.js" */

/**
 * Draws how many writes fell on each part of the axis in each second, and where the cuts were.
 * @param {Span} span
 * @param {Writes} writes
 * @param {Attribute | undefined} axis
 * @param {Decision[]} decisions
 */
export function drawHeat(span, writes, axis, decisions) {
  const canvas = byId("heat-cells", HTMLCanvasElement);
  const marks = byId("heat", SVGSVGElement);
  const columns = (span.to - span.from) / 1000;
  canvas.width = columns; // This also clears it.
  const seconds = Array.from({ length: columns }, (_, column) => writes.seconds.get(span.from / 1000 + column));
  const values = seconds.flatMap((second) => second?.sample ?? []);
  if (!axis || values.length === 0) {
    const notice = axis ? "No writes to this attribute seen in this time" : "No attribute to place writes by";
    show(marks, svg("text", { class: "notice", x: "50%", y: "50%" }, notice));
    return;
  }
  const stride = Math.ceil(values.length / 4000);
  const scale = scaleFor(
    axis,
    values.filter((_, i) => i % stride === 0),
  );

  const rows = (canvas.height = scale.rows);
  const cells = new Float32Array(columns * rows);
  seconds.forEach(({ count, sample } = { count: 0, sample: [] }, column) => {
    for (const value of sample) {
      const row = Math.floor(rows * (1 - scale.place(value)));
      const at = row * columns + column;
      if (row >= 0 && row < rows) cells[at] = (cells[at] ?? 0) + count / sample.length;
    }
  });
  canvas.getContext("2d")?.putImageData(shade(cells, columns), 0, 0);

  const { height } = marks.getBoundingClientRect();
  const ticks = scale.ticks.filter(({ at }) => at > 0.04 && at < 0.96);
  show(
    marks,
    svg("path", { class: "cut", d: cutsPath(span, scale, height, axis, decisions) }),
    ...ticks.map(({ at, label }) => svg("text", { class: "tick", x: 6, y: 4 + height * (1 - at) }, label)),
  );
}

/**
 * @param {Float32Array} cells
 * @param {number} columns
 */
function shade(cells, columns) {
  const image = new ImageData(columns, cells.length / columns);
  const most = cells.reduce((a, b) => Math.max(a, b));
  const ink = themeColour("heat");
  cells.forEach((writes, i) => image.data.set([...ink, 255 * (writes / most) ** 0.7], 4 * i));
  return image;
}

/**
 * Returns each cut's way through time, in steps.
 * @param {Span} span
 * @param {Scale} scale
 * @param {number} height
 * @param {Attribute} axis
 * @param {Decision[]} decisions
 */
function cutsPath(span, scale, height, axis, decisions) {
  /** @type {(decision: Decision | undefined) => (number | undefined)[]} */
  const heights = (decision) =>
    (decision?.axis === axis.name ? decision.cuts : []).map((cut) =>
      cut === null ? undefined : height * (1 - Math.max(-0.1, Math.min(1.1, scale.place(cut)))),
    );
  const steps = decisions.flatMap((decision, i) => {
    const next = decisions[i + 1];
    const from = Math.max(0, span.x(Date.parse(decision.time)));
    const to = next ? span.x(Date.parse(next.time)) : span.width;
    const after = heights(next);
    return to < 0
      ? []
      : heights(decision).map((y, c) => (y === undefined ? "" : `M${from} ${y}H${to}V${after[c] ?? y}`));
  });
  return steps.join("");
}
