package client

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/backup"
)

// backupServer answers each request for a backup with the next of its scripts,
// and notes where each was to start.
func backupServer(t *testing.T, scripts ...func(*backup.Writer)) (_ *Client, afters func() []string) {
	var mu sync.Mutex
	var asked []string
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var req api.Backup
		if body, _ := io.ReadAll(r.Body); r.URL.Path != "/v1/backup" || api.Unmarshal(api.Msgpack, body, &req) != nil {
			return
		}
		mu.Lock()
		defer mu.Unlock()
		out := backup.NewWriter(w)
		_ = out.Head(time.Unix(int64(len(asked)), 0))
		scripts[min(len(asked), len(scripts)-1)](out)
		asked = append(asked, req.After)
	}))
	t.Cleanup(server.Close)
	limits := defaultLimits
	limits.longestPause, limits.window = time.Millisecond, time.Millisecond
	c, err := newClient(Config{Addrs: []string{server.Listener.Addr().String()}}, limits)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	return c, func() []string { mu.Lock(); defer mu.Unlock(); return asked }
}

func listInto(w *backup.Writer, name string, finish bool, ids ...string) {
	_, _ = w.Begin(name), w.Idle()
	for _, id := range ids {
		_ = w.Changes([]api.Event{{Kind: api.Enter, Change: api.Change{Record: api.Record{ID: id}}}})
	}
	if finish {
		_ = w.Finish(api.SavedCollection{Name: name})
	}
}

func giveUp(w *backup.Writer) { _ = w.Fail(*api.Problemf(api.Unavailable, "group 1 is down")) }

func TestBackupCarriesOnAfterFailures(t *testing.T) {
	c, afters := backupServer(t,
		func(w *backup.Writer) { listInto(w, "a", true, "1"); listInto(w, "b", false, "1", "2", "3") },
		func(w *backup.Writer) { listInto(w, "b", false, "1"); giveUp(w) },
		func(w *backup.Writer) { listInto(w, "b", true, "2", "3"); _ = w.End() },
	)
	var file bytes.Buffer
	info, err := c.Backup(t.Context(), &file)
	want := BackupInfo{Began: time.Unix(0, 0).UTC(), Bytes: int64(file.Len()), Collections: []BackupCollection{{"a", 1}, {"b", 2}}}
	checked, damage := CheckBackup(&file)
	if err != nil || damage != nil || !reflect.DeepEqual(info, want) || !reflect.DeepEqual(checked, want) {
		t.Errorf("got %+v (%v), and the file has %+v (%v)", info, err, checked, damage)
	}
	if got := afters(); !reflect.DeepEqual(got, []string{"", "a", "a"}) {
		t.Errorf("it asked for what follows %q", got)
	}
}

func TestBackupGivesUpWithTheReason(t *testing.T) {
	c, _ := backupServer(t, giveUp)
	var file bytes.Buffer
	if _, err := c.Backup(t.Context(), &file); !errors.Is(err, ErrUnavailable) || !strings.Contains(err.Error(), "group 1 is down") {
		t.Errorf("got %v", err)
	}
	if _, err := CheckBackup(&file); err == nil {
		t.Error("what it left passes for a backup")
	}

	closed, w := io.Pipe()
	closed.Close()
	if _, err := c.Backup(t.Context(), w); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("with nowhere to write, got %v", err)
	}
}
