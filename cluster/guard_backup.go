package cluster

import (
	"context"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/backup"
	"github.com/parterre-kv/parterre/internal/basil/edge"
)

// A backup and its restore cover the collections of Basil and of files too, private or not.

func (g guard) Backup(ctx context.Context, after string, w *backup.Writer) error {
	return g.store.Backup(ctx, after, w)
}

// CheckRestore merges the private collections. Any device or file that reaches the
// new cluster before the restore will have begun them.
func (g guard) CheckRestore(ctx context.Context, req api.Restore) error {
	req.Shared = isPrivate
	return g.store.CheckRestore(ctx, req)
}

func (g guard) RestoreCollection(ctx context.Context, req api.SavedCollection) error {
	return g.store.RestoreCollection(ctx, req)
}

func (g guard) RestoreRecords(ctx context.Context, req api.RestoreRecords) (api.Restored, error) {
	edge.Restoring(req.Collection, req.Records)
	return g.store.RestoreRecords(ctx, req)
}

func (g guard) FinishRestore(ctx context.Context, req api.Restore) error {
	return g.store.FinishRestore(ctx, req)
}
