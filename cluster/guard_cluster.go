package cluster

import (
	"context"

	"github.com/parterre-kv/parterre/internal/api"
)

func (g guard) Remove(ctx context.Context, server string) error { return g.store.Remove(ctx, server) }
func (g guard) Check(ctx context.Context) (api.Check, error)    { return g.store.Check(ctx) }

func (g guard) Recover(ctx context.Context, dryRun bool) (api.Recovery, error) {
	return g.store.Recover(ctx, dryRun)
}
