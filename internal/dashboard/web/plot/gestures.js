/** @import { Point } from "./viewport.js" */

/**
 * What a mouse, fingers or a keyboard can do to a plot. Points are in pixels.
 * @typedef {object} Actions
 * @property {() => boolean} dragSelects Whether a plain drag draws a rectangle. With Shift it does the other thing.
 * @property {(by: Point) => void} pan
 * @property {(factor: number, at?: Point) => void} zoom
 * @property {() => void} fit
 * @property {(corners?: [Point, Point]) => void} stretch A rectangle is being drawn, or no longer.
 * @property {(corners: [Point, Point]) => void} select
 * @property {(at?: Point) => void} hover
 * @property {(at?: Point) => void} pick
 */

/** A pointer that moves fewer pixels has clicked. */
const slack = 5;

/**
 * @param {HTMLElement} surface
 * @param {Actions} actions
 * @param {AbortSignal} signal
 */
export function listenToPointers(surface, actions, signal) {
  /** @type {Map<number, Point>} */
  const pressed = new Map();
  /** @type {{from: Point, selects: boolean, moved: boolean} | undefined} */
  let drag;

  /** @param {MouseEvent} event */
  const pointOf = ({ clientX, clientY }) => {
    const { left, top } = surface.getBoundingClientRect();
    return { x: clientX - left, y: clientY - top };
  };
  /** @type {(a: Point, b: Point) => number} */
  const distance = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);

  /** @param {PointerEvent} event */
  const press = (event) => {
    if (event.button > 1) return;
    surface.setPointerCapture(event.pointerId);
    pressed.set(event.pointerId, pointOf(event));
    const selects = event.button === 0 && actions.dragSelects() !== event.shiftKey;
    drag = pressed.size === 1 ? { from: pointOf(event), selects, moved: false } : undefined;
    actions.stretch();
  };

  /** @param {PointerEvent} event */
  const move = (event) => {
    const [was, at] = [pressed.get(event.pointerId), pointOf(event)];
    if (!was) return actions.hover(at);
    pressed.set(event.pointerId, at);
    const other = [...pressed.values()].find((point) => point !== at);
    if (other) {
      actions.pan({ x: (at.x - was.x) / 2, y: (at.y - was.y) / 2 });
      const middle = { x: (at.x + other.x) / 2, y: (at.y + other.y) / 2 };
      actions.zoom(Math.max(1, distance(at, other)) / Math.max(1, distance(was, other)), middle);
    } else if (drag && (drag.moved ||= distance(at, drag.from) > slack)) {
      actions.hover();
      if (drag.selects) actions.stretch([drag.from, at]);
      else actions.pan({ x: at.x - was.x, y: at.y - was.y });
    }
  };

  /** @param {PointerEvent} event */
  const release = (event) => {
    pressed.delete(event.pointerId);
    actions.stretch();
    if (drag && event.type === "pointerup") {
      if (!drag.moved) actions.pick(drag.from);
      else if (drag.selects) actions.select([drag.from, pointOf(event)]);
    }
    drag = undefined;
  };

  /** @param {WheelEvent} event */
  const wheel = (event) => {
    event.preventDefault();
    const pixels = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? event.deltaY : 30 * event.deltaY;
    actions.zoom(2 ** (-pixels / (event.ctrlKey ? 100 : 300)), pointOf(event)); // A touchpad's pinch sets ctrlKey.
  };

  surface.addEventListener("pointerdown", press, { signal });
  surface.addEventListener("pointermove", move, { signal });
  surface.addEventListener("pointerup", release, { signal });
  surface.addEventListener("pointercancel", release, { signal });
  surface.addEventListener("pointerleave", () => actions.hover(), { signal });
  surface.addEventListener("wheel", wheel, { signal, passive: false });
}

/**
 * @param {HTMLElement} surface
 * @param {Actions} actions
 * @param {AbortSignal} signal
 */
export function listenToKeys(surface, actions, signal) {
  const step = 40;
  /** @type {(part: number) => Point} */
  const diagonal = (part) => ({ x: part * surface.clientWidth, y: part * surface.clientHeight });
  /** @type {Record<string, () => void>} */
  const keys = {
    ArrowLeft: () => actions.pan({ x: step, y: 0 }),
    ArrowRight: () => actions.pan({ x: -step, y: 0 }),
    ArrowUp: () => actions.pan({ x: 0, y: step }),
    ArrowDown: () => actions.pan({ x: 0, y: -step }),
    "+": () => actions.zoom(1.5),
    "=": () => actions.zoom(1.5),
    "-": () => actions.zoom(1 / 1.5),
    0: () => actions.fit(),
    Enter: () => actions.select([diagonal(1 / 4), diagonal(3 / 4)]),
    Escape: () => actions.pick(),
  };
  /** @param {KeyboardEvent} event */
  const press = (event) => {
    const act = keys[event.key];
    if (!act || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    act();
  };
  surface.addEventListener("keydown", press, { signal });
}
