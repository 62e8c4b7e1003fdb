/** @import { Fairness } from "../server/documents.js" */

/**
 * Returns each region's share of the load, weighted as the servers weight it, or undefined if there is none.
 * @param {Pick<Fairness, "regions" | "now">} fairness
 */
export function loadShares({ regions, now }) {
  const updates = regions.reduce((sum, region) => sum + region.update_touches, 0);
  const searches = regions.reduce((sum, region) => sum + region.search_touches, 0);
  if (updates + searches === 0) return undefined;
  const rho = updates > 0 && searches > 0 ? now.rho : Number(searches > 0);
  return regions.map(
    (region) => (rho * region.search_touches) / (searches || 1) + ((1 - rho) * region.update_touches) / (updates || 1),
  );
}
