package client

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
)

// watcher carries one watch from stream to stream.
type watcher struct {
	*Client
	req      *request
	end      time.Time // zero without a time limit
	progress bool
	yield    func(Event) bool

	token string // covers all that has been yielded, and nothing more
	begun bool   // some server has taken the watch
	ready bool   // EventReady has been yielded, and no EventReset since
}

// run follows the watch until the caller's loop leaves it or its time is up, and
// otherwise says what stopped it.
func (w *watcher) run(ctx context.Context) *Error {
	switch {
	case w.req.refusal != nil:
		return w.req.refusal
	case w.router.closed():
		return stopped(nil, ErrClosed)
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(w.router.life, func() { cancel(ErrClosed) })()

	server := cmp.Or(w.router.leaderOf(w.router.anyGroup()), w.router.fallback())
	began := time.Now()
	connected := began // when some server last accepted a connection
	for pause := w.limits.firstPause; ; pause = min(2*pause, w.limits.longestPause) {
		opened := time.Now()
		r, failure := w.follow(ctx, server)
		switch {
		case failure == nil:
			return nil
		case ctx.Err() != nil:
			return stopped(nil, whyEnded(ctx))
		case !failure.passing():
			return failure
		case r.connections > 0:
			connected = time.Now()
		}
		if time.Since(opened) > w.limits.silence {
			pause = w.limits.firstPause // This trouble is not that of the last attempt.
		}

		if r.status != 0 {
			server = w.router.after(server) // Each server has its own limit on watches.
		} else {
			w.router.lose(server)
			next, unreachable := w.router.responsive(ctx, healthPath, w.router.known())
			if unreachable == nil {
				connected = time.Now()
			} else if failure = unreachable; !w.begun && time.Since(connected) >= w.limits.unreachable {
				return failure
			}
			server = cmp.Or(next, server)
		}

		wait := r.retryAfter() + jittered(pause)
		if !w.begun && time.Since(began)+wait >= w.limits.window || !w.end.IsZero() && wait >= time.Until(w.end) {
			return failure
		}
		if w.sleep(ctx, wait) != nil {
			return stopped(failure, whyEnded(ctx))
		}
	}
}

// whyEnded is ctx's error, whatever cause the caller gave it, or ErrClosed.
func whyEnded(ctx context.Context) error {
	if ctx.Err() == nil || errors.Is(context.Cause(ctx), ErrClosed) {
		return ErrClosed
	}
	return ctx.Err()
}

// follow yields the events of one stream. It fails unless the watch is over.
func (w *watcher) follow(ctx context.Context, server string) (reply, *Error) {
	ctx, abandon := context.WithCancelCause(ctx)
	defer abandon(nil)
	silence := time.AfterFunc(w.limits.silence, func() { abandon(errHung) })
	defer silence.Stop()

	r, in, failure := w.open(ctx, server, abandon)
	if failure != nil {
		return r, failure
	}
	defer in.Body.Close()
	if in.StatusCode != http.StatusOK {
		r, failure = w.transport.finish(ctx, r, in)
		return r, cmp.Or(failure, r.senseless("its status is %d", r.status))
	}
	events, err := newEventReader(in, timedReader{in.Body, silence, w.limits.silence})
	for err == nil && ctx.Err() == nil {
		var e Event
		if e, err = events.next(); err == nil && !w.deliver(e) {
			return r, nil
		}
	}
	if problem, ok := errors.AsType[*api.Problem](err); ok {
		r.status = in.StatusCode
		return r, errorOf(problem)
	}
	if _, ok := errors.AsType[garbled](err); ok {
		return r, r.senseless("%v", err)
	}
	return r, r.lost(ctx, err)
}

// open asks a server for the events after the token.
func (w *watcher) open(ctx context.Context, server string, abandon context.CancelCauseFunc) (reply, *http.Response, *Error) {
	if w.token != "" {
		w.req.header.Set("Last-Event-ID", w.token)
	}
	var left time.Duration
	if !w.end.IsZero() {
		left = max(time.Until(w.end), time.Millisecond)
	}
	opening, opened := context.WithCancel(ctx)
	defer opened()
	defer w.watchdog(opening, server, w.limits.patience, abandon).Stop()
	return w.transport.begin(ctx, server, w.req, left)
}

// deliver yields an event if it is news, and reports whether to go on.
func (w *watcher) deliver(e Event) bool {
	moved := e.Token != w.token
	w.token, w.begun = e.Token, true
	switch e.Kind {
	case EventReset:
		w.ready = false
	case EventReady:
		w.router.leaderOf(w.router.anyGroup()) // has it learn where else the watch could go
		if w.ready {
			e.Kind = EventProgress
		}
		w.ready = true
	}
	if e.Kind == EventProgress && (!w.progress || !moved) {
		return true
	}
	return w.yield(e) && e.Kind != EventEnd
}
