/** @import { Cache, CacheServer } from "../server/documents.js" */

/** @typedef {{level: number, kind: string, hits: number, misses: number, flushes: number, errors: number}} TierTotal */

/** The cache's figures, summed over the servers that answered. */
export class Usage {
  /** @param {Cache} cache */
  constructor({ servers }) {
    /** @param {(server: CacheServer) => number} figure */
    const sum = (figure) => servers.reduce((total, server) => total + figure(server), 0);
    this.budget = sum((server) => server.budget);
    this.bytes = sum((server) => server.bytes);
    this.dirtyBytes = sum((server) => server.dirty_bytes);
    this.blocks = sum((server) => server.blocks);
    this.items = sum((server) => server.items);
    this.evictions = sum((server) => server.evictions);
    this.lackingCopy = sum((server) => server.lacking_copy);
    this.tiers = totals(servers);
  }

  get isUnused() {
    const counts = this.tiers.flatMap(({ hits, misses, flushes, errors }) => [hits, misses, flushes, errors]);
    return [this.bytes, this.lackingCopy, ...counts].every((n) => n === 0);
  }
}

/**
 * Servers that were given unlike lower tiers have a row for each.
 * @param {CacheServer[]} servers
 */
function totals(servers) {
  /** @type {TierTotal[]} */
  const rows = [];
  for (const { tiers } of servers) {
    tiers.forEach(({ kind, hits, misses, flushes, errors }, level) => {
      const row = rows.find((row) => row.level === level && row.kind === kind);
      if (!row) {
        rows.push({ level, kind, hits, misses, flushes, errors });
        return;
      }
      row.hits += hits;
      row.misses += misses;
      row.flushes += flushes;
      row.errors += errors;
    });
  }
  return rows.sort((a, b) => a.level - b.level);
}
