// Package workload uses a cluster in every way that it makes a promise about,
// through the Go client and through plain HTTP, and records what it is told.
package workload

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/torture/internal/history"
)

const (
	collection = "torture"
	writers    = 6
	// ballast is the records that are written once, for moves to carry.
	ballast = 150
)

// Config describes a workload.
type Config struct {
	Seed uint64
	// Addrs returns the present servers.
	Addrs func() []string
	// Token is for the Go client, and Transport for plain HTTP.
	Token     string
	Transport http.RoundTripper
	// Flawless gives calls of the Go client all the time that they take by default,
	// and allows none to fail. Otherwise deadlines are short.
	Flawless bool
	// Still leaves out the repartitions.
	Still bool
	// Fail is told of an answer that no fault excuses. It must end the context.
	Fail func(error)
}

// Workload is a running workload.
type Workload struct {
	Config
	began  time.Time
	client *client.Client
	doors  [2]door
	actors int
	ids    idPool
	serial atomic.Int64 // of tags, keys and batches

	// life ends only if the run fails. The others end earlier, but are looked at
	// only between calls, so stopping leaves no outcome in doubt.
	life, working, watching context.Context
	stopWork, stopWatches   context.CancelFunc
	workers, watchers       sync.WaitGroup

	mu       sync.Mutex
	history  history.History
	progress Progress
	readBack map[string]history.Op
}

// Progress counts what has been done.
type Progress struct {
	// Writes are the acknowledged ones. Failed writes are InDoubt or Refused.
	Writes, InDoubt, Refused      int
	Gets, Searches, Events, Moves int
}

// Start declares a collection, loads it, and sets the clients going. Close the
// workload, even after an error.
func Start(ctx context.Context, config Config) (w *Workload, err error) {
	w = &Workload{Config: config, began: time.Now(), life: ctx, ids: idPool{wear: map[string]int{}}, readBack: map[string]history.Op{}}
	w.working, w.stopWork = context.WithCancel(ctx)
	w.watching, w.stopWatches = context.WithCancel(ctx)
	if w.client, err = client.New(client.Config{Addrs: config.Addrs(), Token: config.Token}); err != nil {
		return w, err
	}
	library := libraryDoor{w.client.Collection(collection)}
	w.doors = [...]door{library, &httpDoor{Client: http.Client{Transport: config.Transport}, addrs: config.Addrs}}
	types := map[string]client.Type{"x": client.TypeInt, "y": client.TypeInt, "tag": client.TypeInt, "origin": client.TypeInt}
	mode := [...]client.Mode{client.Auto, client.Manual}[config.Seed%2]
	if _, err := library.Declare(ctx, client.Spec{Attributes: types, Repartition: mode}); err != nil {
		return w, err
	}

	for _, d := range w.doors {
		whole, ready := w.cast(d), make(chan struct{})
		w.watchers.Go(func() { whole.watch(w.watching, history.Everything, false, sync.OnceFunc(func() { close(ready) })) })
		select {
		case <-ready:
		case <-time.After(time.Minute):
			return w, errors.New("a watch of the empty collection did not become ready")
		}
	}
	w.insistent().load()
	repeat := func(act func(), pause time.Duration) {
		w.workers.Go(func() {
			for sleep(w.working, pause) {
				act()
			}
		})
	}
	for _, d := range w.doors {
		for range writers / len(w.doors) {
			repeat(w.cast(d).callByID, 15*time.Millisecond)
		}
		repeat(w.cast(d).search, 60*time.Millisecond)
		brief := w.cast(d)
		w.watchers.Go(func() {
			for w.working.Err() == nil {
				brief.watchBriefly()
			}
		})
	}
	if mover := w.cast(library); !config.Still {
		repeat(func() { mover.repartition(library) }, 100*time.Millisecond)
	}
	return w, nil
}

// actor is one client. The seed decides what it asks for, as far as that does not
// depend on what it is told.
type actor struct {
	*Workload
	*rand.Rand
	door        door
	number      int
	mustSucceed bool
	versions    map[string]uint64 // the last that it was shown of each id
	epoch       uint64            // the last that it was shown of the collection
}

func (w *Workload) cast(d door) *actor {
	w.actors++
	return &actor{
		Workload: w, Rand: rand.New(rand.NewPCG(w.Seed, uint64(w.actors))), door: d, number: w.actors,
		mustSucceed: w.Flawless && d == w.doors[0], versions: map[string]uint64{},
	}
}

// insistent returns an actor for the times when there are no faults.
func (w *Workload) insistent() *actor {
	a := w.cast(w.doors[0])
	a.mustSucceed = true
	return a
}

func (a *actor) oneIn(n int) bool { return a.IntN(n) == 0 }

func (a *actor) between(least, most time.Duration) time.Duration {
	return least + time.Duration(a.Int64N(int64(most-least)))
}

// deadline is short, so that an actor soon turns from a group that is down to
// those that are not, and leaves writes in doubt.
func (a *actor) deadline() (context.Context, context.CancelFunc) {
	switch {
	case a.mustSucceed:
		return context.WithCancel(a.life)
	case a.Flawless:
		return context.WithTimeout(a.life, 10*time.Second)
	}
	return context.WithTimeout(a.life, a.between(100*time.Millisecond, 1500*time.Millisecond))
}

// excuse fails the run, unless err is nil or faults may have caused it.
func (a *actor) excuse(what string, err error) {
	if err != nil && (!passing(err) || a.mustSucceed) {
		a.Fail(fmt.Errorf("%s through %v at %v: %w", what, a.door, a.Now(), err))
	}
}

func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// Now returns the time as the history counts it.
func (w *Workload) Now() time.Duration { return time.Since(w.began) }

func (w *Workload) record(write func(*history.History, *Progress)) {
	w.mu.Lock()
	defer w.mu.Unlock()
	write(&w.history, &w.progress)
}

// Progress returns what has been done so far.
func (w *Workload) Progress() (progress Progress) {
	w.record(func(_ *history.History, p *Progress) { progress = *p })
	return progress
}

// NoteSkew records that a clock is wrong from now until end is called.
func (w *Workload) NoteSkew() (end func()) {
	var i int
	w.record(func(h *history.History, _ *Progress) {
		i, h.Skews = len(h.Skews), append(h.Skews, history.Span{Call: w.Now(), Return: history.Never})
	})
	return func() { w.record(func(h *history.History, _ *Progress) { h.Skews[i].Return = w.Now() }) }
}

// Stop ends all but the watches, once the calls under way have returned.
func (w *Workload) Stop() {
	w.stopWork()
	w.workers.Wait()
}

// Close has every watch read to its end, and returns the history.
func (w *Workload) Close() *history.History {
	w.Stop()
	w.stopWatches()
	w.watchers.Wait()
	if w.client != nil {
		_ = w.client.Close() // It never fails.
		w.doors[1].(*httpDoor).CloseIdleConnections()
	}
	return &w.history
}
