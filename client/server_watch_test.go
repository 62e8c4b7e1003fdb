package client_test

import (
	"context"
	"fmt"
	"iter"
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/local"
)

// events is a watch that a test takes one step at a time.
type events struct {
	t    *testing.T
	next func() (client.Event, error, bool)
}

func watch(t *testing.T, c *client.Collection, w client.Watch) events {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	next, stop := iter.Pull2(c.Watch(ctx, w))
	t.Cleanup(func() {
		cancel()
		stop()
	})
	return events{t, next}
}

func (e events) want(kind client.EventKind, id string) client.Event {
	e.t.Helper()
	got, err, _ := e.next()
	if got.Kind != kind || got.Record.ID != id || got.Token == "" {
		e.t.Fatalf("got %+v and %v, want %s %s", got, err, kind, id)
	}
	return got
}

func (e events) wantErr(kind error, text string) {
	e.t.Helper()
	_, err, _ := e.next()
	wantErr(e.t, err, kind, text)
}

func TestWatchKeepsEveryType(t *testing.T) {
	c, ctx, attrs := fresh(t), t.Context(), everyType()
	must(c.Declare(ctx, exactInt))
	version := must(c.Put(ctx, "a\nb", attrs, client.WithValue([]byte{0, 255})))
	var equal []client.Filter
	for _, name := range []string{"float", "int", "string", "bool", "time"} {
		equal = append(equal, client.Eq(name, attrs[name]))
	}
	filter := client.And(append(equal, client.Contains("set", "a"))...)

	w := watch(t, c, client.Watch{Filter: filter, Initial: true})
	if got := w.want(client.EventEnter, "a\nb").Record; !maps.Equal(got.Attrs, attrs) || got.Version != version || string(got.Value) != "\x00\xff" {
		t.Errorf("got %+v", got)
	}
	token := w.want(client.EventReady, "").Token
	must(c.Delete(ctx, "a\nb"))
	for _, w := range []events{w, watch(t, c, client.Watch{Filter: filter, After: token})} {
		if got := w.want(client.EventExit, "a\nb"); got.Reason != client.ReasonDeleted {
			t.Errorf("got %+v", got)
		}
	}
	must(0, c.Drop(ctx))
	w.wantErr(client.ErrCollectionNotFound, "")
}

func TestWatchOfTheLargestRecordAndFilter(t *testing.T) {
	c, attrs := fresh(t), client.Attrs{}
	for i := range 256 {
		attrs[fmt.Sprintf("%0255d", i)] = client.String(strings.Repeat("x", 245))
	}
	must(c.Put(t.Context(), "a", attrs))
	filter := client.Where("TRUE" + strings.Repeat("\n", 60<<10))
	if got := watch(t, c, client.Watch{Filter: filter, Initial: true}).want(client.EventEnter, "a"); !maps.Equal(got.Record.Attrs, attrs) {
		t.Error("the record has changed on its way")
	}
}

func TestWatchRefusalsAndEnd(t *testing.T) {
	c := fresh(t)
	watch(t, c, client.Watch{}).wantErr(client.ErrCollectionNotFound, c.Name())
	must(c.Put(t.Context(), "a", client.Attrs{"speed": client.Int(1)}))
	watch(t, c, client.Watch{Filter: client.Lt("sped", 1)}).wantErr(client.ErrInvalid, "speed")
	watch(t, c, client.Watch{After: "nonsense"}).wantErr(client.ErrInvalid, "token")

	w := watch(t, c, client.Watch{Duration: 300 * time.Millisecond})
	w.want(client.EventReady, "")
	w.want(client.EventEnd, "")
	if e, err, more := w.next(); more {
		t.Errorf("after the end came %+v, %v", e, err)
	}
}

func TestWatchOutlivesEachServer(t *testing.T) {
	servers := must(local.Start(t.Context(), local.Config{Servers: 3, Dir: t.TempDir()}))
	defer servers.Close()
	c := connect(t, servers.Addrs()...).Collection("c")
	must(c.Put(t.Context(), "a", nil))
	w := watch(t, c, client.Watch{})
	w.want(client.EventReady, "")
	for i := range servers.Addrs() {
		before := must(c.Put(t.Context(), "a", nil))
		must(0, servers.Stop(i))
		after := must(c.Put(t.Context(), "a", nil))
		for _, version := range []uint64{before, after} {
			if got := w.want(client.EventUpdate, "a").Record.Version; got != version {
				t.Fatalf("around the stop of server %d: got version %d, want %d", i, got, version)
			}
		}
		must(0, servers.Restart(i))
		must(0, servers.WaitReady(t.Context()))
	}
}
