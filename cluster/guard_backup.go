package cluster

import (
	"context"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/backup"
	"github.com/parterre-kv/parterre/internal/basil/edge"
)

// A backup and its restore cover Basil's collections too, the hidden one included.

func (g guard) Backup(ctx context.Context, after string, w *backup.Writer) error {
	return g.store.Backup(ctx, after, w)
}

// CheckRestore merges the list of devices, which any device that finds the new
// cluster before the restore will have begun.
func (g guard) CheckRestore(ctx context.Context, req api.Restore) error {
	req.Shared = edge.Hides
	return g.store.CheckRestore(ctx, req)
}

func (g guard) RestoreCollection(ctx context.Context, req api.SavedCollection) error {
	return g.store.RestoreCollection(ctx, req)
}

func (g guard) RestoreRecords(ctx context.Context, req api.RestoreRecords) (api.Restored, error) {
	return g.store.RestoreRecords(ctx, req)
}

func (g guard) FinishRestore(ctx context.Context, req api.Restore) error {
	return g.store.FinishRestore(ctx, req)
}
