package cache

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
)

// maxDepth bounds the tiers that are counted apart. Deeper ones count as the last.
const maxDepth = 16

// tally counts one server's work.
type tally struct {
	hits, misses atomic.Uint64 // in memory

	mu                sync.Mutex
	foundAt           [maxDepth]uint64 // by tier, from the next one down
	notFound          uint64
	flushes, errors   uint64
	readErr, writeErr error // of the latest, or nil
}

func (t *tally) read(depth int, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.readErr = nil
	switch {
	case err == nil:
		t.foundAt[min(max(depth, 1), maxDepth)-1]++
	case api.Is(err, api.NotFound):
		t.notFound++
	default:
		t.readErr = err
		t.errors++
	}
}

func (t *tally) wrote(blocks int, err error) (wasFailing bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if wasFailing, t.writeErr = t.writeErr != nil, err; err != nil {
		t.errors++
	} else {
		t.flushes += uint64(blocks)
	}
	return wasFailing
}

func (t *tally) trouble() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	if err := cmp.Or(t.writeErr, t.readErr); err != nil {
		return err.Error()
	}
	return ""
}

// tiers returns memory, the next tier, and any below that have given a block.
// Another cluster writes through, so a flush is one for every tier.
func (t *tally) tiers(next string) []api.TierStats {
	trouble := t.trouble()
	t.mu.Lock()
	defer t.mu.Unlock()
	var tiers []api.TierStats
	missed := t.notFound
	for depth, hits := range slices.Backward(t.foundAt[:]) {
		if hits > 0 || depth == 0 || tiers != nil {
			tiers = append(tiers, api.TierStats{Kind: api.TierBelow, Hits: hits, Misses: missed, Flushes: t.flushes})
			missed += hits
		}
	}
	tiers = append(tiers, api.TierStats{Kind: api.TierMemory, Hits: t.hits.Load(), Misses: t.misses.Load(), Flushes: t.flushes})
	slices.Reverse(tiers)
	tiers[1].Kind, tiers[1].Errors, tiers[1].Trouble = next, t.errors, trouble
	return tiers
}

// CountItems adds reads of memcached's items to the hits and misses of memory.
func (c *Cache) CountItems(hits, misses uint64) {
	c.tally.hits.Add(hits)
	c.tally.misses.Add(misses)
}

// Stats returns this server's figures.
func (c *Cache) Stats() api.CacheStats {
	u := c.memory.Usage()
	stats := api.CacheStats{
		Budget: u.Budget, Bytes: u.Bytes, DirtyLimit: c.memory.DirtyLimit(), DirtyBytes: u.DirtyBytes,
		Blocks: u.Blocks, Items: u.Items, Evictions: u.Evictions, Tiers: c.tally.tiers(c.lower.Kind),
	}
	if v := c.ring.View(); v != nil {
		stats.Server = v.Name(v.Self)
	}
	if c.lower.LackingCopy != nil {
		stats.LackingCopy = c.lower.LackingCopy()
	}
	stats.Repairing = c.lower.Repairing != nil && c.lower.Repairing()
	return stats
}

const surveyTime = time.Second

// Survey returns every server's figures.
func (c *Cache) Survey(ctx context.Context) (all api.Cache, _ error) {
	v, err := c.ring.Wait(ctx)
	if err != nil {
		return all, err
	}
	ctx, cancel := context.WithTimeout(ctx, surveyTime)
	defer cancel()
	stats, errs := c.survey.CallEach(ctx, v.IDs(), struct{}{})
	for i, s := range v.Servers {
		if errs[i] == nil {
			all.Servers = append(all.Servers, stats[i])
		} else {
			all.Silent = append(all.Silent, s.Name)
		}
	}
	return all, nil
}
