package cache

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/cloudlet/block"
)

// Dirty blocks leave, coldest first, in buffers that several lanes write side by
// side. They do not wait for memory to run short: a block never changes, so
// holding it back would save no write, and eviction then finds only clean ones.
const (
	lanes        = 4
	bufferBlocks = 64
	bufferBytes  = 1 << 20

	firstPause, longestPause = 20 * time.Millisecond, time.Second
)

// flusher is what the lanes and those who wait for them share.
type flusher struct {
	work chan struct{} // has a token if blocks may be waiting

	mu      sync.Mutex
	changed chan struct{} // closed when a buffer is done with, or blocks are dropped
}

func (f *flusher) init() { f.work, f.changed = make(chan struct{}, 1), make(chan struct{}) }

func (f *flusher) wake() {
	select {
	case f.work <- struct{}{}:
	default:
	}
}

func (f *flusher) announce() {
	f.mu.Lock()
	defer f.mu.Unlock()
	close(f.changed)
	f.changed = make(chan struct{})
}

// await asks holds again after each change, and reports whether it came to hold.
func (f *flusher) await(ctx context.Context, holds func() bool) bool {
	for {
		f.mu.Lock()
		changed := f.changed
		f.mu.Unlock()
		if holds() {
			return true
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return false
		}
	}
}

// flushAll is one lane.
func (c *Cache) flushAll() {
	var pause time.Duration // 0 while the lower tier works
	for {
		select {
		case <-c.flusher.work:
		case <-c.life.Done():
			return
		}
		count := bufferBlocks
		if pause > 0 {
			count = 1 // The fault may be one block's.
		}
		buffer := c.memory.Take(count, bufferBytes)
		if len(buffer) == 0 {
			continue
		}
		c.flusher.wake() // another lane, for what is left
		if c.flush(buffer) {
			pause = 0
			continue
		}
		pause = min(max(2*pause, firstPause), longestPause)
		select {
		case <-time.After(pause):
			c.flusher.wake()
		case <-c.life.Done():
		}
	}
}

func (c *Cache) flush(buffer []block.Block) (durable bool) {
	ctx, cancel := context.WithTimeout(c.life, tierTime)
	defer cancel()
	durable = c.write(ctx, buffer) == nil
	c.memory.Written(buffer, durable)
	c.flusher.announce()
	return durable
}

func (c *Cache) write(ctx context.Context, blocks []block.Block) error {
	err := c.lower.Put(ctx, blocks)
	if errors.Is(ctx.Err(), context.Canceled) && err != nil {
		return err // no fault of the tier
	}
	switch wasFailing := c.tally.wrote(len(blocks), err); {
	case err != nil && !wasFailing:
		c.log.Warn("the cache cannot write to its lower tier", "tier", c.lower.String(), "error", err)
	case err == nil && wasFailing:
		c.log.Info("the cache writes to its lower tier again", "tier", c.lower.String())
	}
	return err
}

// Drain waits until this server has no dirty block, or ctx ends.
func (c *Cache) Drain(ctx context.Context) {
	c.flusher.await(ctx, func() bool { return c.memory.Usage().DirtyBytes == 0 })
}
