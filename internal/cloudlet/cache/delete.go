package cache

import (
	"context"
	"errors"
	"slices"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/block"
	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
)

// Delete removes up to block.MaxList blocks from memory and from the lower tier.
// After an error, call it again.
func (c *Cache) Delete(ctx context.Context, keys []string) error {
	if len(keys) > block.MaxList {
		return api.Problemf(api.OverLimit, "at most %d blocks can be deleted at a time", block.MaxList)
	}
	for _, key := range keys {
		if err := block.CheckKey(key); err != nil {
			return err
		}
	}
	if len(keys) == 0 {
		return nil
	}
	// The first drop keeps dirty blocks from landing later. The second removes what
	// was read back in between.
	if err := c.dropEverywhere(ctx, keys); err != nil {
		return err
	}
	if err := c.lower.Delete(ctx, keys); err != nil {
		return api.Problemf(api.Unavailable, "the lower tier (%s) failed: %v", c.lower, err)
	}
	return c.dropEverywhere(ctx, keys)
}

// dropEverywhere asks every server, since any may have stood in for an owner.
func (c *Cache) dropEverywhere(ctx context.Context, keys []string) error {
	v, err := c.ring.Wait(ctx)
	if err != nil {
		return err
	}
	_, errs := c.drop.CallEach(ctx, v.IDs(), keys)
	return firstAnswered(errs)
}

// firstAnswered returns the first error, other than those of silent servers.
func firstAnswered(errs []error) error {
	for _, err := range errs {
		if err != nil && !errors.Is(err, ring.ErrSilent) {
			return err
		}
	}
	return nil
}

func (c *Cache) dropHere(ctx context.Context, keys []string) (struct{}, error) {
	defer c.flusher.announce()
	c.fetches.forget(keys)
	if !c.flusher.await(ctx, func() bool { return c.memory.Drop(keys) }) {
		return struct{}{}, c.late(api.Unavailable, "a block is still on its way there")
	}
	return struct{}{}, nil
}

// DeleteAll removes the blocks whose keys start with prefix, but for those that
// keep, unless it is nil, holds for.
func (c *Cache) DeleteAll(ctx context.Context, prefix string, keep func(key string) bool) error {
	for after := ""; ; {
		keys, err := c.List(ctx, prefix, after, block.MaxList)
		if err != nil || len(keys) == 0 {
			return err
		}
		more := len(keys) == block.MaxList
		if after = keys[len(keys)-1]; keep != nil {
			keys = slices.DeleteFunc(keys, keep)
		}
		if err := c.Delete(ctx, keys); err != nil || !more {
			return err
		}
	}
}
