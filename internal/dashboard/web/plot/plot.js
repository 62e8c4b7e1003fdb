import { byId, onPress, show, svg } from "../util/dom.js";
import { paced } from "../util/pace.js";
import { onThemeChange } from "../util/palette.js";
import { Borders } from "./borders.js";
import { Caption } from "./caption.js";
import { Chooser } from "./chooser.js";
import { Dots } from "./dots.js";
import { betterSeam, bulkOf, stillSuits, withMargins } from "./framer.js";
import { listenToKeys, listenToPointers } from "./gestures.js";
import { grid } from "./grid.js";
import { Inspector } from "./inspector.js";
import { Painter } from "./painter.js";
import { mapPlane, scatterPlane } from "./plane.js";
import { Viewport } from "./viewport.js";

/** @import { Cuts } from "../model/cuts.js" */
/** @import { StoredRecord } from "../server/documents.js" */
/** @import { Choice } from "./chooser.js" */
/** @import { Dot } from "./dots.js" */
/** @import { Actions } from "./gestures.js" */
/** @import { Box } from "./plane.js" */

/** The records as a map or a scatter plot, with the cuts over them. */
export class Plot {
  /** @type {(dot: Dot) => boolean} */
  isLit = () => true;

  #surface = byId("plot", HTMLElement);
  #painter = new Painter(byId("plot-dots", HTMLCanvasElement));
  #view = new Viewport();
  #dots = new Dots();
  #borders = new Borders();
  /** @type {Choice} */
  #choice = {};
  /** @type {number[] | undefined} */
  #shares;
  /** @type {Box | undefined} */
  #rectangle;
  /** @type {Box | undefined} */
  #stretching;
  #isFramed = false;

  #caption;
  #drawDots;
  #drawMarks;

  /**
   * @param {(clause: string) => void} selected Gets the filter of each rectangle.
   * @param {AbortSignal} signal
   */
  constructor(selected, signal) {
    this.#drawDots = paced(() => this.#paint(), signal);
    this.#drawMarks = paced(() => this.#mark(), signal);
    /** Asks for a drawing after a change to the records, of which there may be thousands a second. */
    this.refresh = paced(() => this.#redraw(), signal, 100);
    this.chooser = new Chooser((choice) => this.#choose(choice), signal);
    this.inspector = new Inspector(this.#dots, this.#view, this.#drawMarks, signal);
    this.#caption = new Caption(this.chooser, () => this.#frameAll(), signal);

    const actions = this.#actions(selected);
    listenToPointers(this.#surface, actions, signal);
    listenToKeys(this.#surface, actions, signal);
    onPress(byId("plot-zoom", HTMLElement), signal, (factor) => (factor ? actions.zoom(+factor) : actions.fit()));
    onThemeChange(this.refresh, signal);
    const resizes = new ResizeObserver(() => {
      this.#view.resize(this.#surface.clientWidth, this.#surface.clientHeight);
      this.#redraw();
    });
    resizes.observe(this.#surface);
    signal.addEventListener("abort", () => resizes.disconnect());
  }

  /**
   * @param {string} id
   * @param {StoredRecord} [record]
   */
  hold(id, record) {
    this.#dots.set(id, record);
    this.refresh();
  }

  /**
   * @param {Cuts} cuts
   * @param {number[] | undefined} shares Of the load, by region.
   */
  divide(cuts, shares) {
    this.#shares = shares;
    if (!cuts.equals(this.#dots.cuts)) {
      this.#dots.setCuts(cuts);
      this.#borders.set(cuts, this.#dots.plane);
      this.#drawDots();
    }
    this.#drawMarks();
  }

  clearRectangle() {
    this.#rectangle = undefined;
    this.#drawMarks();
  }

  /** Frames the records again if they have outgrown the view, unless the user is steering it. */
  keepInView() {
    if (!this.#view.moved && !this.#stretching && !this.#rectangle) this.#frame(stillSuits);
  }

  /** @param {typeof stillSuits} [suits] Whether today's frame will do. */
  #frame(suits) {
    const seam = betterSeam(this.#dots);
    if (seam !== undefined) this.#place(seam);
    const box = bulkOf(this.#dots);
    if (!box || (this.#isFramed && seam === undefined && suits?.(this.#view.framed, box))) return;
    this.#view.frame(box, "position" in this.#choice);
    this.#isFramed = true;
    this.#redraw();
  }

  #frameAll() {
    const box = this.#dots.extent();
    if (box) this.#view.frame(withMargins(box, this.#dots.plane), "position" in this.#choice);
    this.#view.moved = true;
    this.#redraw();
  }

  /** @param {Choice} choice */
  #choose(choice) {
    this.#choice = choice;
    this.#isFramed = this.#view.moved = false;
    this.#place(-180);
    this.#frame();
    this.#redraw();
  }

  /** @param {number} seam */
  #place(seam) {
    const choice = this.#choice;
    this.#dots.setPlane("position" in choice ? mapPlane(choice.position, seam) : scatterPlane(choice.x, choice.y));
    this.#borders.set(this.#dots.cuts, this.#dots.plane);
    this.#rectangle = undefined;
  }

  /**
   * @param {(clause: string) => void} selected
   * @returns {Actions}
   */
  #actions(selected) {
    const view = this.#view;
    return {
      dragSelects: () => byId("drag-selects", HTMLInputElement).checked,
      pan: (by) => {
        view.pan(by);
        this.#redraw();
      },
      zoom: (factor, at) => {
        view.zoom(factor, at);
        this.#redraw();
      },
      fit: () => this.#frame(),
      stretch: (corners) => {
        this.#stretching = corners && view.box(...corners);
        this.#drawMarks();
      },
      select: (corners) => {
        const clause = this.#isFramed && this.#dots.plane.filter(view.box(...corners), view.grain);
        if (!clause) return;
        selected(clause);
        this.#rectangle = view.box(...corners);
        this.#drawMarks();
      },
      hover: (at) => this.inspector.hover(at),
      pick: (at) => this.inspector.pin(at && this.#dots.near(at, view)?.record),
    };
  }

  #redraw() {
    this.#drawDots();
    this.#drawMarks();
  }

  #paint() {
    if (!this.#isFramed) this.#frame();
    const census = this.#painter.paint(this.#dots.byId.values(), this.#view, this.isLit);
    this.#caption.show(census, this.#dots.cuts, this.#borders.along !== undefined);
  }

  #mark() {
    const view = this.#view;
    const { lines, labels } = grid(this.#dots.plane, view);
    const { under, over } = this.#borders.draw(view, this.#shares);
    const box = this.#stretching ?? this.#rectangle;
    const outline = box && svg("path", { class: "rectangle", d: around(box, view) });
    show(byId("plot-under", SVGSVGElement), ...(this.#isFramed ? [under, lines] : []));
    show(byId("plot-over", SVGSVGElement), ...(this.#isFramed ? [over, outline, labels] : []), this.inspector.draw());
    if (this.#borders.gliding) this.#drawMarks();
  }
}

/**
 * Returns the path of a box, cut off just outside the view.
 * @param {Box} box
 * @param {Viewport} view
 */
function around({ left, right, bottom, top }, view) {
  /** @type {(pixel: number, length: number) => number} */
  const near = (pixel, length) => Math.max(-4, Math.min(length + 4, pixel));
  const [x1, x2] = [left, right].map((x) => near(view.pixelX(x), view.width));
  const [y1, y2] = [bottom, top].map((y) => near(view.pixelY(y), view.height));
  return `M${x1} ${y1}H${x2}V${y2}H${x1}Z`;
}
