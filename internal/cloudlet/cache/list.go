package cache

import (
	"context"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/block"
)

type listRequest struct {
	Prefix, After string
	Limit         int
}

// List is block.Tier's, and includes the blocks that are still dirty.
func (c *Cache) List(ctx context.Context, prefix, after string, limit int) ([]string, error) {
	if limit < 1 || limit > block.MaxList {
		return nil, api.Problemf(api.OverLimit, "a list has from 1 to %d blocks, not %d", block.MaxList, limit)
	}
	if err := block.CheckPrefix(prefix); err != nil {
		return nil, err
	}
	v, err := c.ring.Wait(ctx)
	if err != nil {
		return nil, err
	}
	// Blocks move down, so none slips between two looks that go the same way.
	lists, errs := c.dirty.CallEach(ctx, v.IDs(), listRequest{prefix, after, limit})
	if err := firstAnswered(errs); err != nil {
		return nil, err
	}
	stored, err := c.lower.List(ctx, prefix, after, limit)
	if err != nil {
		return nil, api.Problemf(api.Unavailable, "the lower tier (%s) failed: %v", c.lower, err)
	}
	return firstOf(append(slices.Concat(lists...), stored...), limit), nil
}

func (c *Cache) dirtyHere(_ context.Context, req listRequest) ([]string, error) {
	return firstOf(c.memory.DirtyKeys(func(key string) bool { return strings.HasPrefix(key, req.Prefix) && key > req.After }), req.Limit), nil
}

func firstOf(keys []string, limit int) []string {
	slices.Sort(keys)
	keys = slices.Compact(keys)
	return keys[:min(len(keys), max(limit, 0))]
}
