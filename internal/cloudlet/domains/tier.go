package domains

import (
	"context"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/block"
)

// A domain also keeps the blocks of the clusters whose lower tier it is. They share
// the cache with its files, under keys of their own.
func (d *Domain) tierPrefix() string { return "tier-" + d.name + "/" }

const storesSideBySide = 16

// GetBlock returns a block of the tier above.
func (d *Domain) GetBlock(ctx context.Context, req api.BlockData) (api.BlockData, error) {
	found, err := d.blocks.Get(ctx, d.tierPrefix()+req.Key)
	return api.BlockData{Data: found.Data, Depth: found.Depth}, err
}

// PutBlocks writes through, since the tier above forgets a block that it has flushed.
func (d *Domain) PutBlocks(ctx context.Context, req api.Blocks) (struct{}, error) {
	if _, err := d.mayWrite(ctx); err != nil {
		return struct{}{}, err
	}
	if err := d.provide(ctx); err != nil {
		return struct{}{}, err
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(storesSideBySide)
	for _, b := range req.Blocks {
		group.Go(func() error { return d.blocks.Store(ctx, block.Block{Key: d.tierPrefix() + b.Key, Data: b.Data}) })
	}
	return struct{}{}, group.Wait()
}

// DeleteBlocks removes blocks of the tier above.
func (d *Domain) DeleteBlocks(ctx context.Context, req api.BlockKeys) (struct{}, error) {
	if _, err := d.mayWrite(ctx); err != nil {
		return struct{}{}, err
	}
	keys := make([]string, len(req.Keys))
	for i, key := range req.Keys {
		keys[i] = d.tierPrefix() + key
	}
	return struct{}{}, d.blocks.Delete(ctx, keys)
}

// ListBlocks lists blocks of the tier above.
func (d *Domain) ListBlocks(ctx context.Context, req api.ListBlocks) (api.BlockKeys, error) {
	keys, err := d.blocks.List(ctx, d.tierPrefix()+req.Prefix, d.tierPrefix()+req.After, req.Limit)
	for i := range keys {
		keys[i] = strings.TrimPrefix(keys[i], d.tierPrefix())
	}
	return api.BlockKeys{Keys: keys}, err
}
