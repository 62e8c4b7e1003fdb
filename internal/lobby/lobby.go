// Package lobby bounds the connections that have yet to show who they are,
// without letting those that never will keep others out.
package lobby

import (
	"container/list"
	"context"
	"io"
	"sync"
	"time"
)

// Lobby holds a fixed number of connections. When it is full, a newcomer waits
// until one leaves or the oldest has had its grace, and that one is closed.
type Lobby struct {
	size  int
	grace time.Duration
	left  chan struct{}

	mu      sync.Mutex
	waiting list.List // of guest, oldest first
}

type guest struct {
	conn io.Closer
	came time.Time
}

// New returns an empty lobby.
func New(size int, grace time.Duration) *Lobby {
	return &Lobby{size: size, grace: grace, left: make(chan struct{}, 1)}
}

// Enter finds room for conn, or fails because ctx has ended. It is for one
// accepting loop. leave may be called more than once, and by conn's Close.
func (l *Lobby) Enter(ctx context.Context, conn io.Closer) (leave func(), err error) {
	for {
		l.mu.Lock()
		if l.waiting.Len() < l.size {
			place := l.waiting.PushBack(guest{conn, time.Now()})
			l.mu.Unlock()
			return func() { l.remove(place) }, nil
		}
		place := l.waiting.Front()
		oldest := place.Value.(guest)
		rest := l.grace - time.Since(oldest.came)
		if rest <= 0 {
			l.waiting.Remove(place)
		}
		l.mu.Unlock()
		if rest <= 0 {
			_ = oldest.conn.Close()
			continue
		}
		select {
		case <-l.left:
		case <-time.After(rest):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (l *Lobby) remove(place *list.Element) {
	l.mu.Lock()
	l.waiting.Remove(place)
	l.mu.Unlock()
	select {
	case l.left <- struct{}{}:
	default:
	}
}
