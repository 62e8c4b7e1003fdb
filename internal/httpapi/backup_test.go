package httpapi

import (
	"context"
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/backup"
)

// Backup makes one call before its first frame, and one after.
func (s *fakeStore) Backup(ctx context.Context, after string, w *backup.Writer) error {
	if err := s.note(ctx, seen{method: "Backup", collection: after}); err != nil {
		return err
	}
	if err := errors.Join(w.Head(time.Now()), s.note(ctx, seen{method: "End"})); err != nil {
		return err
	}
	return w.End()
}

func (s *fakeStore) CheckRestore(ctx context.Context, _ api.Restore) error {
	return s.note(ctx, seen{method: "CheckRestore"})
}

func (s *fakeStore) RestoreCollection(ctx context.Context, _ api.SavedCollection) error {
	return s.note(ctx, seen{method: "RestoreCollection"})
}

func (s *fakeStore) RestoreRecords(ctx context.Context, _ api.RestoreRecords) (api.Restored, error) {
	return api.Restored{}, s.note(ctx, seen{method: "RestoreRecords"})
}

func (s *fakeStore) FinishRestore(ctx context.Context, _ api.Restore) error {
	return s.note(ctx, seen{method: "FinishRestore"})
}

func TestABackupThatFailsNeverLooksWhole(t *testing.T) {
	f := serve(t, patient())
	r := f.do("POST /v1/backup", `{"after":"a"}`)
	if _, err := backup.Scan(strings.NewReader(r.body)); err != nil {
		t.Fatal(err)
	}
	f.expectCalls(seen{method: "Backup", collection: "a"}, seen{method: "End"})

	down := api.Problemf(api.Unavailable, "group 1 is down")
	f.store.intercept(func(context.Context) error { return down })
	f.expectProblem(f.do("POST /v1/backup", ""), api.Unavailable, "", "group 1 is down")

	f.store.intercept(func(context.Context) error {
		f.store.intercept(func(context.Context) error { return down })
		return nil
	})
	reply, err := f.server.Client().Post(f.server.URL+"/v1/backup", "", http.NoBody)
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	body, broken := io.ReadAll(reply.Body)
	if _, err := backup.Scan(strings.NewReader(string(body))); broken == nil || err == nil || !strings.Contains(err.Error(), "group 1 is down") {
		t.Errorf("the reply ended with %v, and its check gave %v", broken, err)
	}
}
