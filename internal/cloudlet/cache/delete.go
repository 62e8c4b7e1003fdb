package cache

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/block"
	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
)

// Delete removes up to block.MaxList blocks from memory and from the lower tier.
// After an error, call it again. While a server is silent it does what it can, and fails.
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
	silent, err := c.dropEverywhere(ctx, keys)
	if err != nil {
		return err
	}
	if err := c.lower.Delete(ctx, keys); err != nil {
		return c.failed(err)
	}
	_, err = c.dropEverywhere(ctx, keys)
	return cmp.Or(err, silent)
}

// dropEverywhere asks every server, since any may have stood in for an owner.
func (c *Cache) dropEverywhere(ctx context.Context, keys []string) (silent, other error) {
	v, err := c.ring.Wait(ctx)
	if err != nil {
		return nil, err
	}
	_, errs := c.drop.CallEach(ctx, v.IDs(), keys)
	return sortOut(errs)
}

// sortOut returns the first error of a silent server, and the first other one. A silent
// server may only be paused, and may yet write out blocks that nobody else knows of.
func sortOut(errs []error) (silent, other error) {
	for _, err := range errs {
		if errors.Is(err, ring.ErrSilent) {
			silent = cmp.Or(silent, err)
		} else {
			other = cmp.Or(other, err)
		}
	}
	return silent, other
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
	var unsure error
	for after, more := "", true; more; {
		keys, silent, err := c.list(ctx, prefix, after, block.MaxList)
		if unsure = cmp.Or(unsure, silent); err != nil || len(keys) == 0 {
			return cmp.Or(err, unsure)
		}
		if after, more = keys[len(keys)-1], len(keys) == block.MaxList; keep != nil {
			keys = slices.DeleteFunc(keys, keep)
		}
		if err := c.Delete(ctx, keys); errors.Is(err, ring.ErrSilent) {
			unsure = err
		} else if err != nil {
			return err
		}
	}
	return unsure
}
