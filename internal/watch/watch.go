package watch

import (
	"context"
	"sync"

	"github.com/parterre-kv/parterre/internal/api"
)

// Watch is one open watch. While it is idle it has no goroutine.
type Watch struct {
	member
	hub     *hub
	connect Connect
	ctx     context.Context // ends when it is closed, or its hub fails
	cancel  context.CancelCauseFunc

	mu     sync.Mutex // held by Next
	cursor *Cursor
	step   *step  // unless nil, it has the cursor
	told   string // the last token that Next has returned
	end    Cut    // nil unless an End is owed
	err    error
	closed bool

	charge charge
}

// step is a call of Cursor.Step. It outlives the call of Next that began it, so
// that work which takes longer than any one call still comes to an end.
type step struct {
	done   chan struct{}
	events []Event
	err    error
}

// Next waits for one or more events. If ctx ends first, it returns a Progress if
// the token has moved on, or else ctx's error, and loses nothing. Any other error
// is final. The events count against the set's limits until the next call.
func (w *Watch) Next(ctx context.Context) ([]Event, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for w.err == nil {
		if w.step == nil {
			w.charge.set(w.cursor.weight())
		}
		next := w.follow
		if w.step != nil || w.cursor.Behind() {
			next = w.catchUp
		}
		if events := next(ctx); len(events) > 0 {
			w.told = events[len(events)-1].Token
			w.charge.set(weigh(events) + w.cursor.weight())
			return events, nil
		}
		if w.err == nil && ctx.Err() != nil {
			return nil, ctx.Err()
		}
	}
	return nil, w.err
}

// End has Next give an End once the watch is ready, and has shown every change
// that was acknowledged before this call.
func (w *Watch) End(ctx context.Context) error {
	heads, err := w.connect(ctx).Heads(false)
	if err != nil {
		return err
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.end = heads
	w.hub.hurry(heads)
	return nil
}

// catchUp has the cursor read by itself.
func (w *Watch) catchUp(ctx context.Context) []Event {
	if w.step == nil {
		if !w.cursor.reads() {
			events, _ := w.cursor.Step(nil, 0)
			return events
		}
		w.step = &step{done: make(chan struct{})}
		go w.run(w.step)
	}
	s := w.step
	select {
	case <-s.done:
	case <-ctx.Done():
		return nil
	}
	w.step, w.err = nil, s.err
	if s.err != nil && w.ctx.Err() != nil {
		w.err = context.Cause(w.ctx)
	}
	return s.events
}

func (w *Watch) run(s *step) {
	defer close(s.done)
	set := w.hub.set
	select {
	case set.readers <- struct{}{}:
		defer func() { <-set.readers }()
		s.events, s.err = w.cursor.Step(w.connect(w.ctx), set.room())
		w.charge.set(weigh(s.events) + w.cursor.weight())
	case <-w.ctx.Done():
		s.err = w.ctx.Err()
	}
}

// follow returns what the hub has queued, or waits until there may be more.
func (w *Watch) follow(ctx context.Context) []Event {
	// What the hub dealt out before it stopped comes before the reason.
	stopped := context.Cause(w.ctx)
	if w.end != nil {
		w.hub.await(&w.member)
	}
	events, joined := w.drain()
	switch {
	case len(events) > 0:
		return events
	case w.end != nil && w.cursor.at.Behind(w.end) < 0:
		w.end = nil
		return []Event{{Kind: api.End, Token: w.cursor.Token()}}
	case stopped != nil:
		w.err = stopped
		return nil
	case !joined:
		if from, ok := w.hub.join(&w.member); ok {
			w.cursor.Reach(from)
			return nil
		}
	}
	select {
	case <-w.wake:
	case <-w.ctx.Done():
	case <-ctx.Done():
		return w.progress()
	}
	return nil
}

// drain takes the cursor through its queue, as far as the first events.
func (w *Watch) drain() (events []Event, joined bool) {
	for more := true; more && len(events) == 0; {
		var queue []Change
		var through Cut
		queue, through, joined = w.hub.take(&w.member, w.hub.set.room())
		events, more = w.cursor.Follow(queue, through), joined && through == nil
	}
	return events, joined
}

// progress returns an event with the newest token, unless that has been told.
func (w *Watch) progress() []Event {
	if events, _ := w.drain(); len(events) > 0 {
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
		w.charge.close()
		w.hub.leave(&w.member)
		w.hub.set.release(w)
	}
}
