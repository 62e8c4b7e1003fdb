// Package cache keeps blocks in the memory of a cluster's servers, above a tier
// that keeps them for good.
//
// Each block has one owner, by package ring, and only the owner holds it or asks
// the lower tier for it. So a tier has one copy of a block and one path to it, and
// a crowd that wants a block makes one fetch, whichever servers it asks.
//
// Writes are written back. Put returns when the owner has the block, marked dirty,
// and the owner flushes it in the background. A dirty block is never dropped, but
// it dies with its server. A writer therefore keeps its bytes until Sync has said
// that they are durable, and puts again those that Sync says are lost.
package cache

import (
	"context"
	"crypto/rand"
	"log/slog"
	"strings"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/block"
	"github.com/parterre-kv/parterre/internal/cloudlet/memory"
	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
)

// Lower is the next tier.
type Lower struct {
	block.Tier
	// Kind is api.TierFolder, api.TierS3 or api.TierCluster.
	Kind string
	// Place tells it from others of its kind, and holds no credential. Servers that
	// disagree on it refuse each other's blocks.
	Place string
	// LackingCopy and Repairing, if set, give those of api.CacheStats. They do not block.
	LackingCopy func() int
	Repairing   func() bool
}

func (l Lower) String() string { return strings.TrimSpace(l.Kind + " " + l.Place) }

// tierTime bounds one read or write of the lower tier.
const tierTime = 2 * time.Minute

// Cache is one server's way to the whole cache. It is safe for concurrent use.
// Its errors are *api.Problem, or the context's.
type Cache struct {
	ring   *ring.Ring
	memory *memory.Memory
	lower  Lower
	log    *slog.Logger
	// start tells this run of the server from others, whose dirty blocks it lacks.
	start string

	get    ring.Method[string, block.Found]
	put    ring.Method[putRequest, Receipt]
	sync   ring.Method[syncRequest, bool]
	drop   ring.Method[[]string, struct{}]
	dirty  ring.Method[listRequest, []string]
	survey ring.Method[struct{}, api.CacheStats]

	fetches fetches
	flusher flusher
	tally   tally

	life    context.Context
	end     context.CancelFunc
	workers sync.WaitGroup
}

// New returns a cache on a ring that is not yet open.
func New(r *ring.Ring, m *memory.Memory, lower Lower, log *slog.Logger) *Cache {
	c := &Cache{ring: r, memory: m, lower: lower, log: log, start: rand.Text()}
	c.life, c.end = context.WithCancel(context.Background())
	c.fetches.init()
	c.flusher.init()
	c.get = ring.Register(r, "cache get", c.getHere)
	c.put = ring.Register(r, "cache put", c.putHere)
	c.sync = ring.Register(r, "cache sync", c.syncHere)
	c.drop = ring.Register(r, "cache drop", c.dropHere)
	c.dirty = ring.Register(r, "cache dirty", c.dirtyHere)
	c.survey = ring.Register(r, "cache stats", func(context.Context, struct{}) (api.CacheStats, error) { return c.Stats(), nil })
	for range lanes {
		c.workers.Go(c.flushAll)
	}
	return c
}

// Close stops the work in the background. What is still dirty is lost, and Sync
// will say so.
func (c *Cache) Close() {
	c.fetches.mu.Lock()
	c.end()
	c.fetches.mu.Unlock()
	c.workers.Wait()
}

var errStopping = api.Problemf(api.Unavailable, "the server is stopping")
