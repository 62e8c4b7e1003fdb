package cache

import (
	"cmp"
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
	keys, silent, err := c.list(ctx, prefix, after, limit)
	if err = cmp.Or(err, silent); err != nil {
		return nil, err
	}
	return keys, nil
}

func (c *Cache) list(ctx context.Context, prefix, after string, limit int) (keys []string, silent, other error) {
	if limit < 1 || limit > block.MaxList {
		return nil, nil, api.Problemf(api.OverLimit, "a list has from 1 to %d blocks, not %d", block.MaxList, limit)
	}
	v, err := c.ring.Wait(ctx)
	if err = cmp.Or(block.CheckPrefix(prefix), err); err != nil {
		return nil, nil, err
	}
	// Blocks move down, so none slips between two looks that go the same way.
	lists, errs := c.dirty.CallEach(ctx, v.IDs(), listRequest{prefix, after, limit})
	if silent, other = sortOut(errs); other != nil {
		return nil, nil, other
	}
	stored, err := c.lower.List(ctx, prefix, after, limit)
	if err != nil {
		return nil, nil, c.failed(err)
	}
	return firstOf(append(slices.Concat(lists...), stored...), limit), silent, nil
}

func (c *Cache) dirtyHere(_ context.Context, req listRequest) ([]string, error) {
	return firstOf(c.memory.DirtyKeys(func(key string) bool { return strings.HasPrefix(key, req.Prefix) && key > req.After }), req.Limit), nil
}

func firstOf(keys []string, limit int) []string {
	slices.Sort(keys)
	keys = slices.Compact(keys)
	return keys[:min(len(keys), max(limit, 0))]
}
