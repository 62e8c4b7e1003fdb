package remote

import (
	"cmp"
	"context"
	"errors"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/block"
)

// Tier is a block.Tier in a domain of another cluster.
type Tier struct{ domain Domain }

// NewTier contacts no server until its first call. Close it.
func NewTier(addrs []string, domain, token string) (*Tier, error) {
	if err := api.CheckDomain(domain); err != nil {
		return nil, err
	}
	c, err := client.New(client.Config{Addrs: addrs, Token: token})
	if err != nil {
		return nil, err
	}
	return &Tier{Domain{c, domain}}, nil
}

// Close releases its connections.
func (t *Tier) Close() { _ = t.domain.Client.Close() }

// ask leaves it to the cache to try again, so that the cache can say what is wrong meanwhile.
func ask[Reply, Request any](ctx context.Context, t *Tier, path string, body Request) (Reply, error) {
	req := step(t.domain, path, body)
	req.Bulky, req.Impatient = true, true
	reply, err := Ask[Reply](ctx, t.domain.Client, req)
	if failure, ok := errors.AsType[*client.Error](err); ok {
		code := api.Unavailable
		if api.Code(failure.Code) == api.NotFound {
			code = api.NotFound
		}
		err = cmp.Or[error](ctx.Err(), api.Problemf(code, "%s", failure.Detail))
	}
	return reply, err
}

// Get implements block.Tier.
func (t *Tier) Get(ctx context.Context, key string) (block.Found, error) {
	b, err := ask[api.BlockData](ctx, t, reads+api.StepGetBlock, api.BlockData{Key: key})
	if api.Is(err, api.NotFound) {
		err = block.Missing(key)
	}
	return block.Found{Data: b.Data, Depth: b.Depth}, err
}

// Put implements block.Tier.
func (t *Tier) Put(ctx context.Context, blocks []block.Block) error {
	for len(blocks) > 0 {
		var req api.Blocks
		for bytes := 0; len(blocks) > 0 && len(req.Blocks) < block.MaxList && bytes < block.MaxSize/2; blocks = blocks[1:] {
			req.Blocks, bytes = append(req.Blocks, api.BlockData{Key: blocks[0].Key, Data: blocks[0].Data}), bytes+len(blocks[0].Data)
		}
		if _, err := ask[struct{}](ctx, t, writes+api.StepPutBlocks, req); err != nil {
			return err
		}
	}
	return nil
}

// Delete implements block.Tier.
func (t *Tier) Delete(ctx context.Context, keys []string) error {
	_, err := ask[struct{}](ctx, t, writes+api.StepDeleteBlocks, api.BlockKeys{Keys: keys})
	return err
}

// List implements block.Tier.
func (t *Tier) List(ctx context.Context, prefix, after string, limit int) ([]string, error) {
	found, err := ask[api.BlockKeys](ctx, t, reads+api.StepListBlocks, api.ListBlocks{Prefix: prefix, After: after, Limit: limit})
	return found.Keys, err
}
