import { poll } from "../server/poll.js";
import { asProblem } from "../server/problem.js";
import { ask } from "../server/request.js";
import { byId, html, onPress, show } from "../util/dom.js";
import { sentence } from "../util/format.js";

/** @import { Controls } from "../server/documents.js" */

/**
 * Shows the buttons that the demo offers.
 * @param {AbortSignal} signal
 */
export function runDemoControls(signal) {
  const buttons = byId("demo-buttons", HTMLElement);
  const note = byId("demo-note", HTMLElement);
  /** @param {Controls} controls */
  const draw = (controls) => {
    byId("demo", HTMLElement).hidden = false;
    show(note, controls.note);
    show(
      buttons,
      // Unlike a disabled button, one that only says so keeps the focus.
      ...controls.buttons.map(({ action, label, enabled }) =>
        html("button", { value: action, "aria-disabled": !enabled }, label),
      ),
    );
  };
  onPress(buttons, signal, (action) => {
    /** @type {Promise<Controls>} */
    const pressed = ask(`demo/${action}`, signal, {});
    pressed.then(draw, (error) => show(note, sentence(asProblem(error).message)));
  });
  void poll("demo", signal, draw);
}
