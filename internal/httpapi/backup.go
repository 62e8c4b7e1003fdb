package httpapi

import (
	"context"
	"net/http"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/backup"
)

// backupStore is what backupRoutes need of the Store.
type backupStore interface {
	// Backup may return an error of w, as well as a problem.
	Backup(ctx context.Context, after string, w *backup.Writer) error
	CheckRestore(ctx context.Context, req api.Restore) error
	RestoreCollection(ctx context.Context, req api.SavedCollection) error
	RestoreRecords(ctx context.Context, req api.RestoreRecords) (api.Restored, error)
	FinishRestore(ctx context.Context, req api.Restore) error
}

var backupRoutes = []route{
	{http.MethodPost, "/v1/backup", (*call).backup, 0},
	{http.MethodPost, "/v1/restore/check", restoreStep(Store.CheckRestore), 0},
	{http.MethodPost, "/v1/restore/collection", restoreStep(Store.RestoreCollection), writes},
	{http.MethodPost, "/v1/restore/records", (*call).restoreRecords, writes},
	{http.MethodPost, "/v1/restore/finish", restoreStep(Store.FinishRestore), writes | lengthy},
}

// backupBytes is about what one backup holds: a page, and its frame.
const backupBytes = 8 << 20

// backup takes as long as its reader needs, so it has no use for the deadline.
func (c *call) backup(context.Context) error {
	req, err := decode[api.Backup](c)
	if err != nil {
		return err
	}
	if err := c.hold(backupBytes); err != nil {
		return err
	}
	s, done := c.prepareStream()
	defer done()
	w := backup.NewWriter(backupBody{s})
	if err = c.store.Backup(s.ctx, req.After, w); err == nil {
		return nil
	}
	if s.ctx.Err() != nil {
		err = s.whyEnded()
	}
	if c.status == 0 {
		return err
	}
	if !s.broken {
		_ = w.Fail(c.problemFor(err))
	}
	c.observe()
	return errStopping // It only breaks the reply off, so that curl fails too.
}

// backupBody starts the reply at the first frame, so a backup that cannot begin
// is refused like any request.
type backupBody struct{ *stream }

func (b backupBody) Write(frame []byte) (int, error) {
	if b.status == 0 {
		b.w.Header().Set("Content-Type", backup.ContentType)
		b.w.Header().Set("Cache-Control", "no-store")
		b.start(http.StatusOK)
	}
	b.limitWrite()
	n, err := b.w.Write(frame)
	if err == nil {
		err = b.control.Flush()
	}
	b.broken = err != nil
	return n, err
}

func restoreStep[T any](step func(Store, context.Context, T) error) func(*call, context.Context) error {
	return func(c *call, ctx context.Context) error {
		req, err := decode[T](c)
		if err != nil {
			return err
		}
		return reply(c, struct{}{}, step(c.store, ctx, req))
	}
}

func (c *call) restoreRecords(ctx context.Context) error {
	req, err := decode[api.RestoreRecords](c)
	if err != nil {
		return err
	}
	restored, err := c.store.RestoreRecords(ctx, req)
	return reply(c, restored, err)
}
