package watch

import (
	"context"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
)

// Watch is one open watch. While it is idle it has no goroutine.
type Watch struct {
	member
	hub    *hub
	source Source
	ctx    context.Context // ends when it is closed, or its hub fails
	cancel context.CancelCauseFunc

	mu     sync.Mutex // held by Next
	cursor *Cursor
	step   *step       // unless nil, it has the cursor
	quiet  *time.Timer // until a newer token is worth telling of
	told   string      // the last token that Next has returned
	err    error
	closed bool
}

// step is a call of Cursor.Step. It outlives the call of Next that began it, so
// that work which takes longer than any one call still comes to an end.
type step struct {
	done   chan struct{}
	events []Event
	err    error
}

// Next waits for one or more events. If ctx ends first, it returns ctx's error
// and loses nothing. Any other error is final.
func (w *Watch) Next(ctx context.Context) ([]Event, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for w.err == nil {
		next := w.follow
		if w.step != nil || w.cursor.Behind() {
			next = w.catchUp
		}
		if events := next(ctx); len(events) > 0 {
			w.told = events[len(events)-1].Token
			w.quiet.Reset(w.hub.set.limits.Progress)
			return events, nil
		}
		if w.err == nil && ctx.Err() != nil {
			return nil, ctx.Err()
		}
	}
	return nil, w.err
}

// catchUp has the cursor read by itself.
func (w *Watch) catchUp(ctx context.Context) []Event {
	if w.step == nil {
		if !w.cursor.reads() {
			events, _ := w.cursor.Step(nil)
			return events
		}
		w.step = &step{done: make(chan struct{})}
		go w.take(w.step)
	}
	select {
	case <-w.step.done:
	case <-ctx.Done():
		return nil
	}
	s := w.step
	if w.step, w.err = nil, s.err; s.err != nil && w.ctx.Err() != nil {
		w.err = context.Cause(w.ctx)
	}
	return s.events
}

func (w *Watch) take(s *step) {
	defer close(s.done)
	select {
	case w.hub.set.readers <- struct{}{}:
		defer func() { <-w.hub.set.readers }()
		s.events, s.err = w.cursor.Step(w.source)
	case <-w.ctx.Done():
		s.err = w.ctx.Err()
	}
}

// follow returns what the hub has queued, or waits until there may be more.
func (w *Watch) follow(ctx context.Context) []Event {
	// What the hub dealt out before it stopped comes before the reason.
	stopped := context.Cause(w.ctx)
	queue, through := w.hub.take(&w.member)
	if events := w.cursor.Follow(queue, through); len(events) > 0 {
		return events
	}
	if w.err = stopped; stopped != nil {
		return nil
	}
	if through == nil {
		if from, joined := w.hub.join(&w.member); joined {
			w.cursor.Reach(from)
			return nil
		}
	}
	select {
	case <-w.quiet.C:
		w.quiet.Reset(w.hub.set.limits.Progress)
		return w.progress()
	case <-w.wake:
	case <-w.ctx.Done():
	case <-ctx.Done():
	}
	return nil
}

// progress returns an event with the newest token, unless that has been told.
func (w *Watch) progress() []Event {
	if events := w.cursor.Follow(w.hub.take(&w.member)); len(events) > 0 {
		return events
	}
	if token := w.cursor.Token(); token != w.told {
		return []Event{{Kind: api.Progress, Token: token}}
	}
	return nil
}

// Close ends the watch, and any call of Next. It may be called from any
// goroutine, and more than once.
func (w *Watch) Close() {
	closed := api.Problemf(api.Unavailable, "the watch is closed")
	w.cancel(closed)
	w.mu.Lock()
	defer w.mu.Unlock()
	if !w.closed {
		w.closed, w.err = true, closed
		w.quiet.Stop()
		w.hub.leave(&w.member)
		w.hub.set.release(w)
	}
}
