import { regionColours, themeColour } from "../util/palette.js";

/** @import { Dot } from "./dots.js" */
/** @import { Viewport } from "./viewport.js" */

/** @typedef {{inView: number, outside: number, unplaced: number}} Census */

/** Paints dots straight into pixels, which is many times faster than a canvas's own shapes. */
export class Painter {
  #canvas;
  #image = new ImageData(1, 1);

  /** @param {HTMLCanvasElement} canvas */
  constructor(canvas) {
    this.#canvas = canvas;
  }

  /**
   * @param {Iterable<Dot>} dots
   * @param {Viewport} view
   * @param {(dot: Dot) => boolean} isLit The rest are drawn small and grey, underneath.
   * @returns {Census}
   */
  paint(dots, view, isLit) {
    /** @type {[Dot[], Dot[]]} */
    const [lit, dim] = [[], []];
    const { left, right, bottom, top } = view.box();
    let outside = 0;
    let unplaced = 0;
    for (const dot of dots) {
      const { x, y } = dot;
      if (x >= left && x <= right && y >= bottom && y <= top) (isLit(dot) ? lit : dim).push(dot);
      else if (Number.isNaN(x + y)) unplaced++;
      else outside++;
    }
    const inView = lit.length + dim.length;
    const radius = Math.max(0.9, Math.min(4, 0.2 * Math.sqrt((view.width * view.height) / inView)));
    const scale = Math.min(2, devicePixelRatio);
    this.#clear(Math.ceil(view.width * scale), Math.ceil(view.height * scale));
    this.#stamp(dim, view, scale, Math.max(0.8, 0.7 * radius), [themeColour("dim")]);
    this.#stamp(lit, view, scale, radius, regionColours());
    this.#canvas.getContext("2d")?.putImageData(this.#image, 0, 0);
    return { inView, outside, unplaced };
  }

  /**
   * @param {number} width
   * @param {number} height
   */
  #clear(width, height) {
    if (this.#image.width === width && this.#image.height === height) {
      this.#image.data.fill(0);
    } else {
      this.#image = new ImageData(width, height);
      Object.assign(this.#canvas, { width, height });
    }
  }

  /**
   * @param {Dot[]} dots
   * @param {Viewport} view
   * @param {number} scale
   * @param {number} radius
   * @param {[number, number, number][]} colours By region, in turn.
   */
  #stamp(dots, view, scale, radius, colours) {
    const { width, data } = this.#image;
    const pixels = new Uint32Array(data.buffer);
    const inks = colours.map(([red, green, blue]) => red | (green << 8) | (blue << 16));
    const spots = disc(radius * scale, radius < 1 ? 0.6 : 0.8);
    for (const dot of dots) {
      const column = Math.round(view.pixelX(dot.x) * scale);
      const row = Math.round(view.pixelY(dot.y) * scale);
      const ink = inks[dot.region % inks.length] ?? 0;
      for (const { dx, dy, cover } of spots) {
        const at = (row + dy) * width + column + dx;
        if (column + dx < 0 || column + dx >= width || at < 0 || at >= pixels.length) continue;
        const alpha = (pixels[at] ?? 0) >>> 24;
        pixels[at] = ((alpha + (255 - alpha) * cover) << 24) | ink;
      }
    }
  }
}

/**
 * Returns the pixels of a disc with a soft edge, and how much it covers each.
 * @param {number} radius
 * @param {number} opacity
 */
function disc(radius, opacity) {
  const spots = [];
  const reach = Math.ceil(radius);
  for (let dy = -reach; dy <= reach; dy++) {
    for (let dx = -reach; dx <= reach; dx++) {
      const cover = opacity * Math.min(1, radius + 0.5 - Math.hypot(dx, dy));
      if (cover > 0.05) spots.push({ dx, dy, cover });
    }
  }
  return spots;
}
