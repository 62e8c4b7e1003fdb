package watch

import (
	"context"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
)

// Watch is one open watch.
type Watch struct {
	member
	hub    *hub
	source Source
	ctx    context.Context // ends when it is closed, or its hub fails
	cancel context.CancelFunc

	mu     sync.Mutex // held by Next
	cursor *Cursor
	told   string // the last token that Next has returned
	closed bool
}

// Next waits for one or more events. An error is final.
func (w *Watch) Next() ([]Event, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	quiet := time.NewTicker(w.hub.set.limits.Progress)
	defer quiet.Stop()
	for due := false; !w.closed; {
		events, idle, err := w.advance()
		if err != nil {
			return nil, err
		}
		if len(events) == 0 && due && w.cursor.Token() != w.told {
			events = []Event{{Kind: api.Progress, Token: w.cursor.Token()}}
		}
		if len(events) > 0 {
			w.told = events[len(events)-1].Token
			return events, nil
		}
		if due = false; idle {
			select {
			case <-w.wake:
			case <-quiet.C:
				due = true
			case <-w.ctx.Done():
				return w.last()
			}
		}
	}
	return nil, context.Canceled
}

// advance takes the cursor a step further, and reports whether there is then
// nothing to do but wait.
func (w *Watch) advance() (events []Event, idle bool, err error) {
	if w.cursor.Behind() {
		events, err = w.step()
		return events, false, err
	}
	queue, at, wasMember := w.hub.take(&w.member)
	if !wasMember {
		w.cursor.Reach(at)
		return nil, false, nil
	}
	return w.cursor.Follow(queue, at), true, nil
}

func (w *Watch) step() (events []Event, err error) {
	if w.cursor.reads() {
		select {
		case w.hub.set.readers <- struct{}{}:
			defer func() { <-w.hub.set.readers }()
		case <-w.ctx.Done():
			return nil, context.Cause(w.ctx)
		}
	}
	if events, err = w.cursor.Step(w.source); err != nil && w.ctx.Err() != nil {
		err = context.Cause(w.ctx)
	}
	return events, err
}

// last returns what the hub had dealt before it stopped, and then why it did.
func (w *Watch) last() ([]Event, error) {
	if events, _, _ := w.advance(); len(events) > 0 {
		return events, nil
	}
	return nil, context.Cause(w.ctx)
}

// Close ends the watch, and any call of Next. It may be called from any goroutine.
func (w *Watch) Close() {
	w.cancel()
	w.mu.Lock()
	defer w.mu.Unlock()
	if !w.closed {
		w.closed = true
		w.hub.leave(&w.member)
		w.hub.set.release(w)
	}
}
