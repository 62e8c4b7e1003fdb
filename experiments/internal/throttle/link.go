// Package throttle puts links of a limited rate between sockets on loopback. A
// link adds no latency beyond the time that bytes take at its rate, and loses none.
package throttle

import (
	"sync"
	"sync/atomic"
	"time"
)

// Rate is in bits a second.
type Rate float64

// Mbit is a million bits a second.
const Mbit Rate = 1e6

// Time returns how long so many bytes take.
func (r Rate) Time(bytes int) time.Duration {
	return time.Duration(float64(8*bytes) / float64(r) * float64(time.Second))
}

// Link is a rate that both directions of all its connections share. They take
// turns, a slice each.
type Link struct {
	rate    Rate
	replied atomic.Int64

	mu   sync.Mutex
	free time.Time // when the last slice that has a turn will have crossed
}

// NewLink returns an idle link.
func NewLink(rate Rate) *Link { return &Link{rate: rate} }

// Replied returns the bytes that the link has carried to those who dialled. They
// are counted before they can be read.
func (l *Link) Replied() int64 { return l.replied.Load() }

// reserve gives a turn to bytes that have been waiting since ready, and returns
// when they will have crossed. It reads no clock, so a sender that wakes late
// costs the link no time, and an idle link saves none up for a burst.
func (l *Link) reserve(ready time.Time, bytes int) time.Time {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.free = later(l.free, ready).Add(l.rate.Time(bytes))
	return l.free
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
