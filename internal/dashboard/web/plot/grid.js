import { svg } from "../util/dom.js";
import { count, written } from "../util/format.js";
import { roundStep } from "./ticks.js";

/** @import { Plane } from "./plane.js" */
/** @import { Viewport } from "./viewport.js" */

const metresPerDegree = 111_195;

/**
 * Returns the lines that go under the dots, and the labels that go over them.
 * @param {Plane} plane
 * @param {Viewport} view
 */
export function grid(plane, view) {
  const { width, height } = view;
  const { left, right, bottom, top } = view.box();
  const across = plane.x.ticks(left, right, width / 90).map(({ at, label }) => ({ x: view.pixelX(at), label }));
  const up = plane.y.ticks(bottom, top, height / 55).map(({ at, label }) => ({ y: view.pixelY(at), label }));
  const path = [...across.map(({ x }) => `M${crisp(x)} 0V${height}`), ...up.map(({ y }) => `M0 ${crisp(y)}H${width}`)];
  return {
    lines: svg("path", { class: "gridline", d: path.join("") }),
    labels: svg(
      "g",
      { class: "tick" },
      ...across
        .filter(({ x }) => x > 40 && x < width - 40)
        .map(({ x, label }) => svg("text", { x, y: height - 7, "text-anchor": "middle" }, label)),
      ...up.filter(({ y }) => y > 70 && y < height - 24).map(({ y, label }) => svg("text", { x: 8, y: y - 4 }, label)),
      plane.seam === undefined ? titles(plane, view) : scaleBar(view),
    ),
  };
}

/** @param {number} pixel */
export function crisp(pixel) {
  return Math.round(pixel) + 0.5;
}

/**
 * @param {Plane} plane
 * @param {Viewport} view
 */
function titles({ x, y }, { width, height }) {
  return svg(
    "g",
    { class: "axis-title" },
    x.title && svg("text", { x: width - 10, y: height - 26, "text-anchor": "end" }, `${written(x.title, 40)} →`),
    y.title && svg("text", { x: 8, y: 50 }, `↑ ${written(y.title, 40)}`),
  );
}

/**
 * The bar is true from east to west, at the middle of the view.
 * @param {Viewport} view
 */
function scaleBar({ width, height, grain, centre }) {
  if (Math.abs(centre.y) > 89) return undefined;
  const metresPerPixel = grain.x * metresPerDegree * Math.cos((centre.y * Math.PI) / 180);
  const metres = roundStep(45 * metresPerPixel);
  const label = metres >= 1000 ? `${count(metres / 1000)} km` : `${Number(metres.toPrecision(1))} m`;
  return svg(
    "g",
    { class: "scale", transform: `translate(${width - 14} ${height - 28})` },
    svg("path", { d: `M0 -4V0H${-metres / metresPerPixel}V-4` }),
    svg("text", { x: -5, y: -6, "text-anchor": "end" }, label),
  );
}
