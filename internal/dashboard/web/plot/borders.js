import { svg } from "../util/dom.js";
import { percent } from "../util/format.js";
import { regionClass } from "../util/palette.js";

/** @import { Cuts } from "../model/cuts.js" */
/** @import { Plane } from "./plane.js" */
/** @import { Viewport } from "./viewport.js" */

/** @typedef {{at: number, region: number, kind: "cut" | "antimeridian"}} Border Where a region begins. */

const glideTime = 700;

/** The cuts as lines across the plot, which glide to each new place. */
export class Borders {
  /** @type {"x" | "y" | undefined} The dimension that they divide, if they show at all. */
  along;

  /** @type {Border[]} */
  #from = [];
  /** @type {Border[]} */
  #to = [];
  #since = -Infinity;
  /** @type {Plane | undefined} */
  #plane;
  /** The region that lies before every line. */
  #first = 0;

  get gliding() {
    return performance.now() < this.#since + glideTime;
  }

  /**
   * @param {Cuts} cuts
   * @param {Plane} plane
   */
  set({ axis, values }, plane) {
    const along = /** @type {const} */ (["x", "y"]).find((side) => axis && plane[side].name === axis.name);
    /** @type {Border[]} */
    const all = along
      ? values.map((value, i) => ({ at: plane[along].placeValue(value), region: i + 1, kind: "cut" }))
      : [];
    const to = all.filter(({ at }) => !Number.isNaN(at));
    const lowest = to[0] ? to[0].region - 1 : values.length;
    this.#first = lowest;
    // A map that spans the antimeridian meets the lowest region there, and begins partway through another.
    if (along === "x" && (plane.seam ?? -180) > -180) {
      this.#first += to.filter(({ at }) => at > 180).length;
      to.push({ at: 180, region: lowest, kind: "antimeridian" });
    }
    const glides = plane === this.#plane && along === this.along && to.length === this.#to.length;
    this.#from = glides && !matchMedia("(prefers-reduced-motion: reduce)").matches ? this.#now() : to;
    [this.along, this.#plane, this.#to, this.#since] = [along, plane, to, performance.now()];
  }

  #now() {
    const left = (1 - Math.min(1, (performance.now() - this.#since) / glideTime)) ** 3;
    return this.#to.map((to, i) => ({ ...to, at: to.at + left * ((this.#from[i]?.at ?? to.at) - to.at) }));
  }

  /**
   * Returns the regions' tints, which go under the dots, and their lines and labels, which go over them.
   * @param {Viewport} view
   * @param {number[] | undefined} shares Of the load.
   */
  draw(view, shares) {
    const upright = this.along === "x";
    const [length, breadth] = upright ? [view.width, view.height] : [view.height, view.width];
    /** @param {number} at */
    const pixel = (at) => (upright ? view.pixelX(at) : length - view.pixelY(at));
    const borders = this.#now()
      .sort((a, b) => a.at - b.at)
      .map((border) => ({ ...border, at: Math.max(-4, Math.min(length + 4, pixel(border.at))) }));
    const bands = (this.along ? [{ at: 0, region: this.#first }, ...borders] : [])
      .map(({ at, region }, i) => ({ region, from: Math.max(0, at), to: Math.min(length, borders[i]?.at ?? length) }))
      .filter(({ from, to }) => from < to);
    /** @type {(from: number, to: number) => string} */
    const strip = (from, to) =>
      upright ? `M${from} 0V${breadth}H${to}V0` : `M0 ${length - from}H${breadth}V${length - to}H0`;

    const tints = bands.map(({ from, to, region }) => svg("path", { class: regionClass(region), d: strip(from, to) }));
    const lines = borders.map(({ at, kind }) =>
      svg("path", { class: kind, d: upright ? `M${at} 0V${breadth}` : `M0 ${length - at}H${breadth}` }),
    );
    const labels = bands.map(({ from, to, region }) => {
      const middle = (from + to) / 2;
      const room = upright ? to - from : to - from >= 20 ? Infinity : 0;
      return label(upright ? middle : breadth - 112, upright ? 20 : length - middle, room, region, shares?.[region]);
    });
    return { under: svg("g", { class: "tints" }, ...tints), over: svg("g", {}, ...lines, ...labels) };
  }
}

/**
 * Names a region, as fully as there is room for.
 * @param {number} x
 * @param {number} y
 * @param {number} room
 * @param {number} region
 * @param {number | undefined} share
 */
function label(x, y, room, region, share) {
  const load = share === undefined ? "" : ` · ${percent(share)}`;
  /** @param {string} text */
  const widthOf = (text) => 12 + 6.6 * text.length;
  const text = [`Region ${region}${load}`, `${region}${load}`].find((text) => widthOf(text) + 4 < room) ?? `${region}`;
  if (room < 10) return undefined;
  return svg(
    "g",
    { class: `label ${regionClass(region)}`, transform: `translate(${x} ${y})` },
    svg("rect", { x: -widthOf(text) / 2, y: -10, width: widthOf(text), height: 20, rx: 10 }),
    svg("text", { y: 4, "text-anchor": "middle" }, text),
  );
}
