// Package memcache speaks memcached's classic text protocol, in front of package
// items. docs/memcached.md lists where it differs from memcached.
package memcache

import (
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/items"
	"github.com/parterre-kv/parterre/internal/headroom"
)

// versionNumber names the memcached whose classic commands these follow, since
// clients parse it and act on it.
const versionNumber = "1.6.0"

const acceptRetry = 50 * time.Millisecond

// Limits bounds what clients may take of a server.
type Limits struct {
	Connections int
	// ValueBytes is the room for large values on their way in or out. It must hold items.MaxAnswer.
	ValueBytes int
	// LineBytes is the room for long lines. It must hold two of 1 MiB.
	LineBytes int
	// Wait is how long a command may wait for room.
	Wait time.Duration
	// Patience is how long a client may take to send a command that it has begun,
	// or to take in one write of replies.
	Patience time.Duration
}

// connectionBytes is about what a busy connection holds without taking room.
const connectionBytes = 64 << 10

// Standard returns the limits for a process that may open so many files. They
// shrink under a limit on its memory.
func Standard(descriptors int) Limits {
	return Limits{
		Connections: max(1, min(descriptors/8, headroom.Budget(4096*connectionBytes, 128*connectionBytes, 16)/connectionBytes)),
		ValueBytes:  headroom.Budget(64<<20, 8<<20, 32),
		LineBytes:   headroom.Budget(16<<20, 4<<20, 128),
		Wait:        5 * time.Second,
		Patience:    30 * time.Second,
	}
}

// Server answers the clients of one listener.
type Server struct {
	listener   net.Listener
	store      *items.Store
	cacheStats func() api.CacheStats
	limits     Limits
	rooms      rooms
	started    time.Time

	connections atomic.Int64
	counters    counters

	stop    context.CancelFunc
	workers sync.WaitGroup
}

// Serve takes over l, and answers its clients until the server is closed.
func Serve(l net.Listener, store *items.Store, cacheStats func() api.CacheStats, limits Limits) *Server {
	s := &Server{
		listener: l, store: store, cacheStats: cacheStats, limits: limits, started: time.Now(),
		rooms: newRooms(limits),
	}
	ctx, stop := context.WithCancel(context.Background())
	s.stop = stop
	s.workers.Go(func() { s.acceptAll(ctx) })
	return s
}

// Close closes the listener and the connections, and waits for their commands.
func (s *Server) Close() {
	s.stop()
	_ = s.listener.Close()
	s.workers.Wait()
}

func (s *Server) acceptAll(ctx context.Context) {
	for ctx.Err() == nil {
		switch c, err := s.listener.Accept(); {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil: // out of descriptors, most likely, which passes
			time.Sleep(acceptRetry)
		case s.connections.Load() >= int64(s.limits.Connections):
			s.counters.add(rejected, 1)
			_, _ = c.Write([]byte(tooManyClients + "\r\n")) // A new socket has room for that.
			_ = c.Close()
		default:
			s.counters.add(accepted, 1)
			s.connections.Add(1)
			s.workers.Go(func() { s.attend(ctx, c) })
		}
	}
}

func (s *Server) attend(ctx context.Context, c net.Conn) {
	defer c.Close()
	defer s.connections.Add(-1)
	defer context.AfterFunc(ctx, func() { _ = c.Close() })()
	s.newConn(c).serve(ctx)
}
