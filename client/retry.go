package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
)

// limits holds every duration and size that the client goes by.
type limits struct {
	connect     time.Duration // to connect, or to answer a probe
	unreachable time.Duration // to keep trying while no server accepts a connection
	patience    time.Duration // of silence before a server is probed
	brief       time.Duration // for one attempt at a brief request
	window      time.Duration // to retry a write, or a call without a deadline
	silence     time.Duration // after which a watch leaves its server

	firstPause, longestPause time.Duration // between attempts
	refresh, refreshTroubled time.Duration // between readings of the status

	fewCalls int           // may be in flight in a lane before others are gathered
	linger   time.Duration // after a lane's latest request, until the next is sent regardless
	gathered time.Duration // for a server nearby to work on a gathering

	maxReply int64
}

var defaultLimits = limits{
	connect:     1200 * time.Millisecond, // TCP repeats a lost SYN after one second.
	unreachable: time.Second,
	patience:    time.Second,
	brief:       3 * time.Second,
	window:      api.KeysKeptFor / 2,
	silence:     15 * time.Second, // A server sends something every ten.

	firstPause: 10 * time.Millisecond, longestPause: 500 * time.Millisecond,
	refresh: 10 * time.Second, refreshTroubled: 500 * time.Millisecond,

	fewCalls: 2, linger: 3 * time.Millisecond, gathered: 200 * time.Millisecond,

	maxReply: 8 * api.MaxPageBytes, // A reply also spells out each attribute's name.
}

const (
	// A server works on a request for defaultTimeout unless told otherwise, and
	// never for longer than longestTimeout, which is the default of lengthy ones.
	defaultTimeout = 10 * time.Second
	longestTimeout = api.MaxTimeout
	// A server is told to give up this much before the caller does, so that its
	// account of what it was waiting for still arrives.
	replyMargin = 250 * time.Millisecond
	// replyGrace is how long after a server's timeout its reply may still come.
	replyGrace = 5 * time.Second
)

var (
	errHung = errors.New("it has stopped responding")
	errLate = errors.New("it is past its time limit")
)

// cutOffError ends an attempt in favour of a server that is ready.
type cutOffError struct{ ready string }

func (e cutOffError) Error() string { return "it is not ready, and " + e.ready + " is" }

// ask makes a call whose answer is one document.
func ask[T any](ctx context.Context, c *Client, req *request) (T, error) {
	var doc, none T
	if err := c.do(ctx, req, func(r reply) *Error { return decode(r, &doc) }); err != nil {
		return none, err
	}
	return doc, nil
}

// do sends req until accept takes a reply, the failure is one that would only
// repeat, or time is up.
func (c *Client) do(ctx context.Context, req *request, accept func(reply) *Error) (failure *Error) {
	switch {
	case req.refusal != nil:
		return req.refusal
	case c.router.closed() && !req.underWay:
		failure = stopped(nil, ErrClosed)
	case ctx.Err() != nil:
		failure = stopped(nil, ctx.Err())
	default:
		k := call{Client: c, req: req, began: time.Now()}
		if deadline, ok := ctx.Deadline(); ok {
			k.due = deadline.Add(-min(deadline.Sub(k.began)/10, replyMargin))
		}
		failure = k.run(ctx, accept)
	}
	if failure != nil {
		failure.MayHaveHappened = req.inDoubt
	}
	return failure
}

// call is one request on its way through its attempts.
type call struct {
	*Client
	req   *request
	began time.Time
	due   time.Time // when servers should give up; zero without a deadline
}

func (k *call) run(ctx context.Context, accept func(reply) *Error) *Error {
	server := cmp.Or(k.req.server, k.router.fallback())
	timeout := k.timeout(k.due, k.req.brief)
	connected := k.began // when some server last accepted a connection
	var told *Error      // the last failure that a server explained
	for pause := k.limits.firstPause; ; pause = min(2*pause, k.limits.longestPause) {
		r, failure := k.attempt(ctx, server, timeout)
		if failure == nil {
			failure = accept(r)
		}
		k.req.noteAttempt(r, failure)
		if failure == nil || !failure.passing() {
			return failure
		}
		if r.connections > 0 {
			connected = time.Now()
		}

		switch cutOff, moves := errors.AsType[cutOffError](failure); {
		case ctx.Err() != nil:
			return stopped(cmp.Or(told, failure), ctx.Err())
		case moves:
			k.router.after(server)
			server, k.req.movable = cutOff.ready, false
		case r.status == 0:
			k.router.lose(server)
			next, unreachable := k.router.responsive(ctx, healthPath, k.router.known())
			if unreachable == nil {
				connected = time.Now()
			} else if failure = unreachable; time.Since(connected) >= k.limits.unreachable {
				return failure
			}
			server = cmp.Or(next, server)
		case failure.Is(ErrUnavailable):
			told, server = failure, k.router.after(server)
		default: // Another server would only pass the load on to the same leader.
			told = failure
		}

		if k.req.impatient && r.status != 0 {
			return failure
		}
		wait := r.retryAfter() + jittered(pause)
		end := k.retryUntil()
		if wait >= time.Until(end) {
			if end.Equal(k.due) {
				return stopped(cmp.Or(told, failure), context.DeadlineExceeded)
			}
			return failure
		}
		if err := k.sleep(ctx, wait); err != nil {
			return stopped(cmp.Or(told, failure), err)
		}
		timeout = k.timeout(end, k.req.brief)
	}
}

// retryUntil returns when retries must be over. Those of a write end well
// before the servers forget its key, whatever the deadline.
func (k *call) retryUntil() time.Time {
	window := k.began.Add(k.limits.window)
	switch {
	case k.req.lengthy && k.due.IsZero():
		return k.began.Add(longestTimeout)
	case k.due.IsZero(), k.req.key != "" && !k.req.lengthy && window.Before(k.due):
		return window
	}
	return k.due
}

// timeout returns how long a server may work on an attempt that must be over by
// end, or 0 for the server's default if end is zero.
func (k *call) timeout(end time.Time, brief bool) time.Duration {
	// A server that is cut off from its peers looks healthy and waits as long as
	// it is allowed to, so a brief request keeps time in hand for another.
	share := brief && k.router.hasChoice()
	left := max(time.Until(end), time.Millisecond)
	switch {
	case share && end.IsZero():
		return k.limits.brief
	case share:
		return min(k.limits.brief, left, max(end.Sub(k.began)/2, time.Millisecond))
	case end.IsZero() && k.req.bulky:
		return k.limits.window
	case end.IsZero():
		return 0
	}
	return min(left, longestTimeout)
}

// attempt sends the request to one server, and abandons it if that hangs.
func (k *call) attempt(ctx context.Context, server string, timeout time.Duration) (reply, *Error) {
	allowed := cmp.Or(timeout, defaultTimeout)
	if timeout == 0 && k.req.lengthy {
		allowed = longestTimeout
	}
	ctx, cancel := context.WithTimeoutCause(ctx, allowed+replyGrace, errLate)
	defer cancel()
	ctx, abandon := context.WithCancelCause(ctx)
	defer abandon(nil)

	patience := k.limits.patience
	if !k.due.IsZero() {
		patience = max(min(patience, time.Until(k.due)/4), time.Millisecond)
	}
	defer k.watchdog(ctx, server, patience, abandon).Stop()
	if k.req.movable && k.router.hasChoice() {
		defer time.AfterFunc(patience, func() {
			if ready := k.router.standIn(ctx, server, patience); ready != "" {
				abandon(cutOffError{ready})
			}
		}).Stop()
	}
	return k.transport.send(ctx, server, k.req, timeout)
}

// watchdog calls abandon if server is found to hang before ctx ends.
func (c *Client) watchdog(ctx context.Context, server string, patience time.Duration, abandon context.CancelCauseFunc) *time.Timer {
	return time.AfterFunc(patience, func() {
		if c.router.hangs(ctx, server, patience) {
			abandon(errHung)
		}
	})
}

// jittered returns from half of pause to all of it.
func jittered(pause time.Duration) time.Duration { return pause/2 + rand.N(pause/2+1) }

func (c *Client) sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-c.router.life.Done():
		return ErrClosed
	}
}

// stopped is the failure of a call that was ended from outside, for the given
// reason. last is what had gone wrong until then, if anything.
func stopped(last *Error, reason error) *Error {
	if last == nil {
		last = errorf(api.Unavailable, "%v", reason)
	} else if !errors.Is(last, reason) {
		last.Detail = fmt.Sprintf("%v: %s", reason, last.Detail)
	}
	if !errors.Is(reason, context.DeadlineExceeded) {
		last.Code = canceled // A caller that retries on ErrUnavailable must not retry this.
	}
	last.cause = errors.Join(reason, last.cause)
	return last
}
