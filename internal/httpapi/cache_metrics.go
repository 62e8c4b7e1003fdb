package httpapi

import (
	"strconv"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/parterre-kv/parterre/internal/api"
)

func ofCache(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("parterre_cache_"+name, help, labels, nil)
}

// ofTier has a level beside the kind, since several tiers may be of one kind.
func ofTier(name, help string) *prometheus.Desc { return ofCache(name, help, "level", "tier") }

var (
	cacheBytes      = ofCache("bytes", "Memory that this server's cache uses.")
	cacheBudget     = ofCache("budget_bytes", "Memory that this server's cache may use.")
	cacheDirty      = ofCache("dirty_bytes", "Cached bytes that the next tier does not have yet.")
	cacheDirtyLimit = ofCache("dirty_limit_bytes", "The dirty bytes past which writers wait.")
	cacheBlocks     = ofCache("blocks", "Blocks in memory.")
	cacheItems      = ofCache("items", "Items of memcached clients in memory.")
	cacheLacking    = ofCache("blocks_lacking_copy", "Blocks in this server's folder that no other server is known to have.")
	cacheRepairing  = ofCache("repairing", "1 until this server has seen each block of its folder on the servers that should have it.")
	cacheEvictions  = ofCache("evictions_total", "Blocks and items that were dropped to make room.")

	tierHits    = ofTier("hits_total", "Reads that a tier answered. Level 0 is memory.")
	tierMisses  = ofTier("misses_total", "Reads of something that a tier did not have.")
	tierFlushes = ofTier("flushes_total", "Blocks written out of memory, or into a lower tier.")
	tierErrors  = ofTier("errors_total", "Reads and writes of a tier that failed.")
	tierFailing = ofTier("tier_failing", "1 if the latest read or write of a tier failed.")
)

// cacheGauges is a collector of one scrape's figures from this server's cache.
type cacheGauges api.CacheStats

// Describe sends nothing, since a deep tier has no series until it has given a block.
func (cacheGauges) Describe(chan<- *prometheus.Desc) {}

func (g cacheGauges) Collect(out chan<- prometheus.Metric) {
	gauge := func(desc *prometheus.Desc, value int64, labels ...string) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, float64(value), labels...)
	}
	counter := func(desc *prometheus.Desc, value uint64, labels ...string) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.CounterValue, float64(value), labels...)
	}
	gauge(cacheBytes, g.Bytes)
	gauge(cacheBudget, g.Budget)
	gauge(cacheDirty, g.DirtyBytes)
	gauge(cacheDirtyLimit, g.DirtyLimit)
	gauge(cacheBlocks, int64(g.Blocks))
	gauge(cacheItems, int64(g.Items))
	gauge(cacheLacking, int64(g.LackingCopy))
	gauge(cacheRepairing, oneIf(g.Repairing))
	counter(cacheEvictions, g.Evictions)
	for level, tier := range g.Tiers {
		labels := []string{strconv.Itoa(level), tier.Kind}
		counter(tierHits, tier.Hits, labels...)
		counter(tierMisses, tier.Misses, labels...)
		counter(tierFlushes, tier.Flushes, labels...)
		counter(tierErrors, tier.Errors, labels...)
		gauge(tierFailing, oneIf(tier.Trouble != ""), labels...)
	}
}

func oneIf(holds bool) int64 {
	if holds {
		return 1
	}
	return 0
}
