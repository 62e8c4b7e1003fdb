package watch

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/changelog"
	"github.com/parterre-kv/parterre/internal/cql"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/tap"
)

// The simulation drives cursors among real homes and regions, and package
// cluster tests whole watches. These tests cover hubs and their limits, in
// bubbles, where time passes only when every goroutine waits.

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// world is a collection of records with one attribute, x, in two homes' logs.
type world struct {
	*testing.T
	set *Set

	mu       sync.Mutex
	records  map[string]record.Record
	position uint64
	logs     []*changelog.Logs
	taps     []*tap.Tap
	moved    map[string]int // ids that have changed homes
	changed  chan struct{}
	failure  error
	delay    time.Duration // of every call
	reticent bool          // polls wait for a change that concerns them
	lag      atomic.Int64  // of polls alone
	slow     atomic.Int64  // and of those of home 1
	reads    int           // by cursors
}

func newWorld(t *testing.T, logBytes int, adjust func(*Limits)) *world {
	limits := Standard()
	adjust(&limits)
	w := &world{T: t, set: NewSet(limits), records: make(map[string]record.Record), changed: make(chan struct{})}
	w.moved = make(map[string]int)
	for range 2 {
		w.logs, w.taps = append(w.logs, changelog.New(logBytes, 0)), append(w.taps, newTap())
	}
	t.Cleanup(func() {
		if s := w.set; s.watches != 0 || s.filters != 0 || len(s.hubs) != 0 || s.queued.Load() != 0 || s.taken.Load() != 0 {
			t.Errorf("%d watches, %d hubs and %d bytes are still held", s.watches, len(s.hubs), s.filters+int(s.queued.Load()+s.taken.Load()))
		}
	})
	return w
}

func newTap() *tap.Tap { return tap.New(1<<20, func() uint64 { return rand.Uint64() | 1 }) }

func standard(*Limits) {}

func (w *world) change(do func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	do()
	close(w.changed)
	w.changed = make(chan struct{})
}

func (w *world) homeOf(id string) int {
	if home, ok := w.moved[id]; ok {
		return home
	}
	return int(id[0] % 2)
}

// put writes the values to one id, in one commit.
func (w *world) put(id string, xs ...int) {
	w.change(func() {
		for _, x := range xs {
			w.position++
			r := record.New(id, []record.Field{{Value: record.IntValue(int64(x))}}, "").Stamp(w.position, 0)
			w.logs[w.homeOf(id)].Append(1, changelog.Entry{Position: w.position, Old: w.records[id], New: r})
			w.records[id] = r
		}
	})
}

type source struct {
	*world
	ctx context.Context
}

// call runs do under the world's lock, after its delay.
func (s source) call(do func()) error {
	s.mu.Lock()
	delay := s.delay
	s.mu.Unlock()
	// In a bubble, timers that several goroutines find due at once can crash the
	// race detector of Go 1.26, and time.After(0) is always due.
	if delay > 0 {
		select {
		case <-time.After(delay):
		case <-s.ctx.Done():
		}
	}
	if s.ctx.Err() != nil {
		return s.ctx.Err()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	do()
	return s.failure
}

func (s source) Heads(bool) (heads Cut, err error) {
	err = s.call(func() {
		for _, logs := range s.logs {
			heads = append(heads, logs.Head(1))
		}
	})
	return heads, err
}

func (s source) Read(home int, after, _ uint64, f *cql.Filter, bytes int) (page changelog.Page, err error) {
	err = s.call(func() {
		page, s.reads = s.logs[home].After(1, after).Page(f, min(bytes, 1000), func() bool { return false }), s.reads+1
	})
	return page, err
}

func (s source) Poll(home int, poll tap.Poll) (reply tap.Reply, err error) {
	for {
		time.Sleep(time.Duration(s.lag.Load() + s.slow.Load()*int64(home%2)))
		var changed <-chan struct{}
		var news bool
		err = s.call(func() {
			reply = s.taps[home].Serve(&poll, func(after uint64) changelog.Tail { return s.logs[home].After(1, after) }, 1<<30)
			changed, news = s.changed, len(reply.Page.Entries)+len(reply.Page.Fences) > 0 || !s.reticent && reply.Page.Through > poll.After
		})
		if err != nil || reply.Subscription == 0 || !poll.Waits() || news {
			return reply, err
		}
		select {
		case <-changed:
		case <-s.ctx.Done():
			return reply, s.ctx.Err()
		}
	}
}

func (s source) Search(f *cql.Filter, after string, limit int) (found []record.Record, more bool, err error) {
	err = s.call(func() {
		for _, id := range slices.Sorted(maps.Keys(s.records)) {
			if id > after && changelog.Matches(f, s.records[id]) {
				found = append(found, s.records[id])
			}
		}
	})
	return found[:min(len(found), limit)], len(found) > limit, err
}

var schema = record.NewSchema([]record.Attribute{{Name: "x", Type: record.Int}}, "", "")

func (w *world) tryOpen(filter string, req Request) (*Watch, error) {
	var err error
	if req.Filter, err = cql.Compile(filter, nil, schema); err != nil {
		return nil, err
	}
	watch, err := w.set.Open(w.Context(), func(ctx context.Context) Source { return source{w, ctx} }, req)
	if err == nil {
		w.Cleanup(watch.Close)
	}
	return watch, err
}

// live returns a new watch that has joined its hub.
func (w *world) live(filter string) *Watch {
	w.Helper()
	watch, err := w.tryOpen(filter, Request{})
	if err != nil {
		w.Fatal(err)
	}
	w.expect(watch, "ready")
	return watch
}

// drain returns a watch's events until it has been silent for a second.
func (w *world) drain(watch *Watch) (all []Event) {
	w.Helper()
	for {
		ctx, cancel := context.WithTimeout(w.Context(), time.Second)
		events, err := watch.Next(ctx)
		silent := ctx.Err() != nil
		if cancel(); err != nil && silent {
			return all
		} else if err != nil {
			w.Fatal(err)
		}
		all = append(all, events...)
	}
}

func (w *world) expect(watch *Watch, want string) {
	w.Helper()
	if got := describe(w.drain(watch)); got != want {
		w.Errorf("got %.300q, want %.300q", got, want)
	}
}

// describe gives, for example, "ready, enter a=1", and leaves progress out.
func describe(events []Event) string {
	var words []string
	for _, e := range events {
		if e.Record != "" {
			words = append(words, fmt.Sprintf("%s %s=%v", e.Kind, e.Record.ID(), e.Record.Get(0)))
		} else if e.Kind != api.Progress {
			words = append(words, string(e.Kind))
		}
	}
	return strings.Join(words, ", ")
}
