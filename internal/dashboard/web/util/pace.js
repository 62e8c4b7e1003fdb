// How the page shares its one thread, and spares the server while nobody looks.

/** @param {number} ms */
export function sleep(ms) {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

let breathed = 0;

/** Lets the browser draw and take input, if it has not for a while. */
export async function breathe() {
  if (performance.now() - breathed < 25) return;
  // A message, unlike a timer, is not delayed in a hidden tab.
  const { port1, port2 } = new MessageChannel();
  await new Promise((resolve) => {
    port1.onmessage = resolve;
    port2.postMessage(null);
  });
  port1.close();
  breathed = performance.now();
}

/**
 * Returns a function that asks for a drawing. Requests are merged, and drawing takes at most
 * a quarter of the time, however slow it is.
 * @param {() => void} draw
 * @param {AbortSignal} signal
 * @param {number} [rest] The least milliseconds between two drawings.
 */
export function paced(draw, signal, rest = 0) {
  let asked = false;
  let due = 0;
  const frame = () => {
    asked = false;
    if (signal.aborted) return;
    const began = performance.now();
    draw();
    due = began + Math.max(rest, 4 * (performance.now() - began));
  };
  return () => {
    if (asked) return;
    asked = true;
    const wait = due - performance.now();
    if (wait > 0) setTimeout(requestAnimationFrame, wait, frame);
    else requestAnimationFrame(frame);
  };
}

/** A browser has six connections to a server for all its tabs, so one that is long hidden gives its own up. */
const hiddenAtMost = 30_000;

let hiddenSince = 0;
document.addEventListener("visibilitychange", () => (hiddenSince = performance.now()));

export function isWanted() {
  return !document.hidden || performance.now() - hiddenSince < hiddenAtMost;
}

export async function whenWanted() {
  if (isWanted()) return;
  await new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
}
