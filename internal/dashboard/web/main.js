// Starts the page: shows the cluster, asks for a token whenever it wants one, and picks a collection.

import { showCollection } from "./collection.js";
import { followCache } from "./panels/cache.js";
import { runDemoControls } from "./panels/demo.js";
import { showFirstCommands } from "./panels/hints.js";
import { showServers } from "./panels/servers.js";
import { signIn } from "./panels/signin.js";
import { poll } from "./server/poll.js";
import { unauthorized } from "./server/request.js";
import { currentToken, keepToken } from "./server/token.js";
import { byId, offer, show } from "./util/dom.js";
import { sentence, written } from "./util/format.js";

/** @import { Status } from "./server/documents.js" */
/** @import { Problem } from "./server/problem.js" */

/** @param {"waiting" | "sign-in" | "empty" | "collection"} view The style sheet shows what belongs to it. */
function setView(view) {
  document.body.dataset.view = view;
}

/** @param {Problem} [problem] */
function showOutage(problem) {
  document.body.classList.toggle("stale", problem !== undefined);
  show(byId("outage", HTMLElement), problem && `${sentence(problem.message)} The page keeps trying.`);
}

/**
 * Shows the collection that the address names, or else the first. Those of files come last.
 * @param {AbortSignal} signal
 */
function followCollections(signal) {
  const select = byId("collection", HTMLSelectElement);
  /** @type {string[]} */
  let names = [];
  /** @type {string | undefined} */
  let shown;
  let showing = new AbortController();

  const first = () => names.find((name) => !name.startsWith("files:")) ?? names[0];
  const choose = () => {
    const asked = new URLSearchParams(location.hash.slice(1)).get("collection");
    const name = names.find((name) => name === asked) ?? names.find((name) => name === shown) ?? first();
    /** @type {[string, string][]} */
    const options = names.map((name) => [name, written(name)]);
    offer(select, options, name ?? "");
    setView(name === undefined ? "empty" : "collection");
    const isMissing = asked !== null && name !== undefined && name !== asked;
    show(
      byId("not-found", HTMLElement),
      isMissing && `There is no collection ${written(asked)} that this page may read, so it shows another.`,
    );
    if (name === shown) return;
    showing.abort();
    showing = new AbortController();
    shown = name;
    document.title = name === undefined ? "Parterre" : `${name} · Parterre`;
    if (name !== undefined) showCollection(name, AbortSignal.any([signal, showing.signal]));
  };
  const pick = () => {
    location.hash = String(new URLSearchParams({ collection: select.value }));
    choose();
  };
  select.addEventListener("change", pick, { signal });
  addEventListener("hashchange", choose, { signal });
  void poll("v1/collections", signal, (/** @type {{collections: string[]}} */ { collections }) => {
    // A browser resolves these two in a path, however they are escaped.
    names = collections.filter((name) => name !== "." && name !== "..");
    choose();
  });
}

/**
 * Shows the cluster until a server refuses the token, or the lack of one.
 * @returns {Promise<Problem>}
 */
function showCluster() {
  const visit = new AbortController();
  const { signal } = visit;
  byId("sign-out", HTMLElement).hidden = byId("limited", HTMLElement).hidden = !currentToken();
  showFirstCommands("first-commands", "fleet");
  setView("waiting");
  followCollections(signal);
  /** @param {Status} status */
  const gotStatus = (status) => {
    showOutage();
    showServers(status);
  };
  void poll("v1/status", signal, gotStatus, showOutage);
  followCache(signal);
  if ("demo" in document.body.dataset) runDemoControls(signal);
  return new Promise((resolve) => {
    /** @param {Event} event */
    const refused = (event) => {
      visit.abort();
      resolve(/** @type {ErrorEvent} */ (event).error);
    };
    unauthorized.addEventListener("error", refused, { signal });
  });
}

async function run() {
  for (;;) {
    const refusal = await showCluster();
    showOutage();
    show(byId("not-found", HTMLElement));
    document.title = "Parterre";
    setView("sign-in");
    await signIn(refusal);
  }
}

byId("sign-out", HTMLElement).addEventListener("click", () => {
  keepToken("");
  location.reload();
});
void run();
