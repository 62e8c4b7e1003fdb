package cache

import (
	"context"
	"sync"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/block"
)

// maxFetches bounds one server's reads of the lower tier, whose bytes are outside
// the budget until they have arrived.
const maxFetches = 32

// fetches is the reads of the lower tier that are under way.
type fetches struct {
	places chan struct{}

	mu    sync.Mutex
	byKey map[string]*fetch
}

type fetch struct {
	done  chan struct{}
	found block.Found
	err   error
}

func (f *fetches) init() {
	f.places, f.byKey = make(chan struct{}, maxFetches), make(map[string]*fetch)
}

// Get returns a block, or fails with api.NotFound.
func (c *Cache) Get(ctx context.Context, key string) (block.Found, error) {
	if err := block.CheckKey(key); err != nil {
		return block.Found{}, err
	}
	return c.get.CallOwner(ctx, key, key)
}

func (c *Cache) getHere(ctx context.Context, key string) (block.Found, error) {
	if data, ok := c.memory.Block(key); ok {
		c.tally.hits.Add(1)
		return block.Found{Data: data}, nil
	}
	c.tally.misses.Add(1)
	ctx, cancel := inTime(ctx)
	defer cancel()
	f := c.join(key, false)
	if f == nil {
		// The place comes first, so that only callers, who have limits, wait for one.
		select {
		case c.fetches.places <- struct{}{}:
			f = c.join(key, true)
		case <-ctx.Done():
			return block.Found{}, c.late(api.Overloaded, "too many blocks are being read from it")
		}
	}
	select {
	case <-f.done:
		return f.found, f.err
	case <-ctx.Done():
		return block.Found{}, c.late(api.Unavailable, "it has yet to give the block")
	}
}

// join returns the fetch of a block. If there is none, it starts one for the holder
// of a place, and returns nil to anyone else.
func (c *Cache) join(key string, hasPlace bool) *fetch {
	c.fetches.mu.Lock()
	defer c.fetches.mu.Unlock()
	f := c.fetches.byKey[key]
	if f == nil && hasPlace {
		f = &fetch{done: make(chan struct{})}
		if data, ok := c.memory.Block(key); ok { // Another has ended since the miss.
			f.found.Data = data
		} else if c.life.Err() != nil {
			f.err = errStopping
		} else {
			c.fetches.byKey[key] = f
			c.workers.Go(func() { c.fetch(key, f) })
			return f
		}
		close(f.done)
	}
	if hasPlace {
		<-c.fetches.places
	}
	return f
}

// fetch runs on no one caller's context, since others may come to wait too.
func (c *Cache) fetch(key string, f *fetch) {
	defer close(f.done)
	ctx, cancel := context.WithTimeout(c.life, tierTime)
	defer cancel()
	f.found, f.err = c.lower.Get(ctx, key)
	f.found.Depth++
	<-c.fetches.places
	if c.tally.read(f.found.Depth, f.err); f.err != nil && !api.Is(f.err, api.NotFound) {
		f.err = c.failed(f.err)
	}

	c.fetches.mu.Lock()
	defer c.fetches.mu.Unlock()
	if c.fetches.byKey[key] != f {
		return // The block has been deleted meanwhile.
	}
	if delete(c.fetches.byKey, key); f.err == nil {
		c.memory.Keep(block.Block{Key: key, Data: f.found.Data})
	}
}

// forget keeps the fetches of these keys from leaving anything in memory.
func (f *fetches) forget(keys []string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, key := range keys {
		delete(f.byKey, key)
	}
}
