import { Usage } from "../model/usage.js";
import { poll } from "../server/poll.js";
import { byId, figure, html, show, svg } from "../util/dom.js";
import { brief, count, counted, percent, size, written } from "../util/format.js";

/** @import { TierTotal } from "../model/usage.js" */
/** @import { Cache, CacheServer } from "../server/documents.js" */

/** @type {Record<string, string>} */
const tierNames = { memory: "Memory", folder: "Folder", s3: "S3", cluster: "Next cluster", below: "Below it" };

/**
 * Shows the cache once something has used it. A token that may not see it asks only once.
 * @param {AbortSignal} signal
 */
export function followCache(signal) {
  const card = byId("cache", HTMLElement);
  card.hidden = true;
  const refusal = new AbortController();
  /** @param {Cache} cache */
  const got = (cache) => {
    const usage = new Usage(cache);
    // What made the card appear may be on a server that has fallen silent.
    card.hidden = usage.isUnused && (card.hidden || !cache.silent);
    if (!card.hidden) draw(cache, usage);
  };
  void poll("v1/cache", AbortSignal.any([signal, refusal.signal]), got, ({ status }) => {
    if (status === 403) refusal.abort();
  });
}

/**
 * @param {Cache} cache
 * @param {Usage} usage
 */
function draw(cache, usage) {
  const { budget, bytes, dirtyBytes, tiers } = usage;
  show(
    byId("cache-figures", HTMLElement),
    figure("Hit ratio", hitRatio(tiers[0])),
    figure(`Memory, of ${size(budget)}`, size(bytes)),
    figure("Dirty", size(dirtyBytes)),
  );
  /** @type {(kind: string, part: number) => Element} */
  const bar = (kind, part) =>
    svg("rect", { class: kind, width: `${(100 * part) / (budget || 1)}%`, y: 3, height: 8, rx: 4 });
  show(byId("cache-memory", SVGElement), bar("track", budget), bar("used", bytes), bar("dirty", dirtyBytes));
  show(byId("cache-tiers", HTMLElement), ...tiers.map(tierRow));
  show(byId("cache-troubles", HTMLElement), ...troublesOf(cache).map((trouble) => html("li", {}, trouble)));
  const notes = [
    counted(usage.blocks, "block"),
    usage.items > 0 && counted(usage.items, "memcached item"),
    counted(usage.evictions, "eviction"),
    usage.lackingCopy > 0 && `${counted(usage.lackingCopy, "block")} on one disk only`,
  ];
  show(byId("cache-note", HTMLElement), notes.filter(Boolean).join(" · "));
}

/** @param {TierTotal | undefined} tier */
function hitRatio(tier) {
  return tier && tier.hits + tier.misses > 0 ? percent(tier.hits / (tier.hits + tier.misses)) : "–";
}

/** @param {TierTotal} tier */
function tierRow(tier) {
  /** @param {number} n */
  const cell = (n) => html("td", { title: count(n) }, brief(n));
  return html(
    "tr",
    {},
    html("th", { scope: "row" }, tierNames[tier.kind] ?? written(tier.kind, 12)),
    cell(tier.hits),
    cell(tier.misses),
    html("td", {}, hitRatio(tier)),
    cell(tier.flushes),
    cell(tier.errors),
  );
}

/**
 * A tier's outage reaches every server, so it is told once, in the words of the first.
 * @param {Cache} cache
 */
function troublesOf({ servers, silent = [] }) {
  /** @param {CacheServer} server */
  const troubleAt = (server) => server.tiers.find((tier) => tier.trouble)?.trouble;
  const troubled = servers.filter(troubleAt);
  const why = troubled[0] && written(troubleAt(troubled[0]), 300);
  return [
    ...(why ? [`The lower tier fails for ${listed(troubled.map(({ server }) => server))}: ${why}.`] : []),
    ...(silent.length > 0 ? [`No answer from ${listed(silent)}, which these figures leave out.`] : []),
  ];
}

/** @param {string[]} names */
function listed(names) {
  const first = names.slice(0, 3).map((name) => written(name, 24));
  return first.join(", ") + (names.length > first.length ? ` and ${names.length - first.length} more` : "");
}
