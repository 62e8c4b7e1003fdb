package httpapi

import (
	"context"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/internal/api"
)

// fixedCache has figures for this server, and for another that a scrape must leave out.
type fixedCache struct{ own api.CacheStats }

func (c fixedCache) Stats() api.CacheStats { return c.own }

func (c fixedCache) Survey(context.Context) (api.Cache, error) {
	return api.Cache{Servers: []api.CacheStats{{Server: "other", Bytes: 999}, c.own}}, nil
}

func TestEveryFigureOfTheCacheIsASeries(t *testing.T) {
	f := serve(t, defaultLimits)
	f.handler.cache = fixedCache{api.CacheStats{
		Budget: 100, Bytes: 70, DirtyLimit: 50, DirtyBytes: 20, Blocks: 3, Items: 4, Evictions: 5, LackingCopy: 6, Repairing: true,
		Tiers: []api.TierStats{
			{Kind: api.TierMemory, Hits: 11, Misses: 12, Flushes: 13},
			{Kind: api.TierCluster, Errors: 14, Trouble: "no answer from venue-b"},
			{Kind: api.TierBelow, Hits: 15},
			{Kind: api.TierBelow, Hits: 16},
		},
	}}
	page := f.do("GET /metrics", "")
	for _, series := range []string{
		"budget_bytes 100", "bytes 70", "dirty_limit_bytes 50", "dirty_bytes 20",
		"blocks 3", "items 4", "evictions_total 5", "blocks_lacking_copy 6", "repairing 1",
		`hits_total{level="0",tier="memory"} 11`, `misses_total{level="0",tier="memory"} 12`, `flushes_total{level="0",tier="memory"} 13`,
		`errors_total{level="1",tier="cluster"} 14`, `tier_failing{level="1",tier="cluster"} 1`, `tier_failing{level="0",tier="memory"} 0`,
		`hits_total{level="2",tier="below"} 15`, `hits_total{level="3",tier="below"} 16`,
	} {
		f.expectOK(page, "\nparterre_cache_"+series+"\n")
	}
	if strings.Contains(page.body, "venue-b") {
		t.Error("an error's text is a label, so the series are without bound")
	}
}
