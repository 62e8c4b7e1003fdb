/** @import { Box } from "./plane.js" */

/** @typedef {{x: number, y: number}} Point */

const [leastZoom, mostZoom] = [1 / 4096, 1e6];

/** The part of a plane that is on the screen. Pixels count from the top left. */
export class Viewport {
  width = 1;
  height = 1;
  /** Whether the user has moved it since it last framed a box. */
  moved = false;
  /** @type {Box} */
  framed = { left: 0, right: 1, bottom: 0, top: 1 };
  /** How much of the plane one pixel covers. */
  grain = { x: 1, y: 1 };
  centre = { x: 0.5, y: 0.5 };

  #isMap = false;
  #zoom = 1;

  /**
   * @param {Box} box
   * @param {boolean} isMap A map keeps shapes true at the box's middle latitude.
   */
  frame(box, isMap) {
    this.framed = box;
    this.centre = { x: (box.left + box.right) / 2, y: (box.bottom + box.top) / 2 };
    this.moved = false;
    this.#isMap = isMap;
    this.#zoom = 1;
    this.#scale();
  }

  /**
   * @param {number} width
   * @param {number} height
   */
  resize(width, height) {
    this.width = Math.max(1, width);
    this.height = Math.max(1, height);
    this.#scale();
  }

  /** @param {Point} pixels */
  pan({ x, y }) {
    this.centre = { x: this.centre.x - x * this.grain.x, y: this.centre.y + y * this.grain.y };
    this.moved = true;
  }

  /**
   * @param {number} factor
   * @param {Point} pixel What stays in place.
   */
  zoom(factor, pixel = { x: this.width / 2, y: this.height / 2 }) {
    const anchor = this.pointAt(pixel);
    const least = this.#isMap ? Math.min(1, (this.grain.x * this.#zoom * this.width) / 720) : leastZoom;
    this.#zoom = Math.max(least, Math.min(mostZoom, this.#zoom * factor));
    this.#scale();
    this.pan({ x: pixel.x - this.pixelX(anchor.x), y: pixel.y - this.pixelY(anchor.y) });
  }

  #scale() {
    const { left, right, bottom, top } = this.framed;
    let [x, y] = [(right - left) / this.width, (top - bottom) / this.height];
    if (this.#isMap) {
      const squeeze = Math.max(0.1, Math.cos((((bottom + top) / 2) * Math.PI) / 180));
      y = Math.max(y, x * squeeze);
      x = y / squeeze;
    }
    this.grain = { x: x / this.#zoom, y: y / this.#zoom };
  }

  /** @param {number} x */
  pixelX(x) {
    return this.width / 2 + (x - this.centre.x) / this.grain.x;
  }

  /** @param {number} y */
  pixelY(y) {
    return this.height / 2 - (y - this.centre.y) / this.grain.y;
  }

  /**
   * @param {Point} pixel
   * @returns {Point}
   */
  pointAt({ x, y }) {
    return {
      x: this.centre.x + (x - this.width / 2) * this.grain.x,
      y: this.centre.y - (y - this.height / 2) * this.grain.y,
    };
  }

  /**
   * Returns the box between two pixels, or else all that is in view.
   * @returns {Box}
   */
  box(from = { x: 0, y: 0 }, to = { x: this.width, y: this.height }) {
    const [a, b] = [this.pointAt(from), this.pointAt(to)];
    return { left: Math.min(a.x, b.x), right: Math.max(a.x, b.x), bottom: Math.min(a.y, b.y), top: Math.max(a.y, b.y) };
  }
}
