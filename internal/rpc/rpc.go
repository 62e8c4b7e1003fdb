// Package rpc carries many concurrent calls over one connection. Requests and
// replies are plain bytes; their encoding is the caller's business.
//
// A failed call says whether it may have run. An error that wraps [ErrNotSent]
// surely never reached the handler, so the call is safe to repeat anywhere.
// After any other error the outcome is unknown. The package never repeats a
// call itself.
//
// Neither end ever stops reading, since a handler may be waiting for a call
// that is behind it on the same connection. Load past a limit is refused instead.
//
// Both ends send a small beat a few times a second, and hang up on a peer that
// they have not heard for about two and a half seconds. That tells a paused
// process or a cut cable from a handler that is merely slow.
package rpc

import (
	"errors"
	"time"

	"github.com/parterre-kv/parterre/internal/headroom"
)

// MaxSize is the most bytes that a request or a reply may have.
const MaxSize = 64 << 20

// ErrNotSent is wrapped by the errors of calls that never reached the handler.
var ErrNotSent = errors.New("not sent")

// ErrOverloaded matches the errors of calls that met a limit on memory or on
// calls, at either end. The call may have run, unless ErrNotSent matches too.
var ErrOverloaded = errors.New("overloaded")

type overload struct{ error }

func (overload) Is(target error) bool { return target == ErrOverloaded }

// limits bounds one end's use of time and memory.
type limits struct {
	beat        time.Duration // between beats
	silentBeats int           // how many may pass with nothing heard
	queuedBytes int           // waiting to be written, on one connection
	calls       int           // in flight, from one client or in one server
	heldBytes   int           // of the requests in flight in one server
	replyBytes  int           // of the replies in one server that wait for a place in a queue
	conns       int           // of one server
}

func defaultLimits() limits {
	return limits{
		beat:        400 * time.Millisecond,
		silentBeats: 6,
		queuedBytes: headroom.Budget(MaxSize, 4<<20, 64),
		calls:       headroom.Budget(512<<20, 64<<20, 4) / callBytes,
		heldBytes:   headroom.Budget(4*MaxSize, 16<<20, 16),
		replyBytes:  headroom.Budget(4*MaxSize, 16<<20, 16),
		conns:       1 << 14,
	}
}

// callBytes is about what a call's goroutine and context take.
const callBytes = 16 << 10

// patience is how long a peer may stay silent.
func (l limits) patience() time.Duration { return l.beat * time.Duration(l.silentBeats) }
