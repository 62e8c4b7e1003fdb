package cluster

import (
	"container/list"
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"runtime/debug"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/headroom"
	"github.com/parterre-kv/parterre/internal/lobby"
)

// connectionLimits bounds the connections of clients.
type connectionLimits struct {
	// A connection is a stranger until one of its requests has been let in, and
	// then seated. Strangers displace only each other.
	strangers, seated int
	grace             time.Duration // for a stranger, once there is no room
	longHeaders       int           // being read, or not yet taken over by their route
}

// connectionBytes is about what a connection holds, with a watch on it.
const connectionBytes = 32 << 10

// standardConnections leaves a quarter of the process's descriptors to files and
// peers, and shrinks under a limit on its memory.
func standardConnections(descriptors int) connectionLimits {
	within := func(usual, least, divisor int) int {
		return int(max(int64(least), min(int64(usual), debug.SetMemoryLimit(-1)/int64(divisor)/connectionBytes)))
	}
	strangers := max(min(descriptors/8, within(4096, 512, 16)), 1)
	return connectionLimits{
		strangers: strangers, seated: max(min(descriptors*3/4-strangers, within(100_000, 2048, 4)), 1), grace: time.Second,
		longHeaders: headroom.Budget(64*longestHeader, 8*longestHeader, 32) / longestHeader,
	}
}

// connections is the listener for clients. It counts them, and speaks TLS to
// those that begin with it.
type connections struct {
	net.Listener
	limits      connectionLimits
	tls         *tls.Config // nil without a secret
	strangers   *lobby.Lobby
	longHeaders chan struct{}
	open        context.Context
	shut        context.CancelFunc

	mu     sync.Mutex
	seated int
	idle   list.List // of seated *connection, longest idle first
}

func newConnections(l net.Listener, limits connectionLimits, config *tls.Config) *connections {
	all := &connections{
		Listener: l, limits: limits, tls: config,
		strangers: lobby.New(limits.strangers, limits.grace), longHeaders: make(chan struct{}, limits.longHeaders),
	}
	all.open, all.shut = context.WithCancel(context.Background())
	return all
}

func (all *connections) Accept() (net.Conn, error) {
	raw, err := all.Listener.Accept()
	if err != nil {
		return nil, err
	}
	c := &connection{Conn: raw, all: all, closed: make(chan struct{}), inHeader: true}
	// Closing the socket is enough: net/http then closes c.
	if c.leaveLobby, err = all.strangers.Enter(all.open, raw); err != nil {
		_ = raw.Close()
		return nil, net.ErrClosed
	}
	return c, nil
}

func (all *connections) Close() error {
	all.shut()
	return all.Listener.Close()
}

type connectionKey struct{}

func connectionOf(r *http.Request) *connection {
	return r.Context().Value(connectionKey{}).(*connection)
}

func freeHeader(r *http.Request) { connectionOf(r).freeHeader(false) }

func expectBody(r *http.Request, bytes int) {
	if r.Method != http.MethodHead {
		connectionOf(r).expect(bytes)
	}
}

// attach has server tell all of its connections, and tell its handler of their TLS.
func (all *connections) attach(server *http.Server) {
	// net/http's own answer to "OPTIONS *" waits for a body without a deadline.
	server.DisableGeneralOptionsHandler = true
	next := server.Handler
	server.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		c := connectionOf(r)
		c.setIdle(false) // net/http says nothing of a request that it had read ahead
		r.TLS = c.state
		next.ServeHTTP(w, r)
	})
	server.ConnContext = func(ctx context.Context, c net.Conn) context.Context {
		return context.WithValue(ctx, connectionKey{}, c)
	}
	server.ConnState = func(c net.Conn, state http.ConnState) {
		if state == http.StateIdle {
			c.(*connection).setIdle(true)
		}
	}
}

// seat finds a lasting place for the connection of a request that has been let
// in, if need be that of the one which has been idle longest.
func (all *connections) seat(r *http.Request) error {
	c := connectionOf(r)
	all.mu.Lock()
	defer all.mu.Unlock()
	if c.seated || c.gone {
		return nil
	}
	if all.seated >= all.limits.seated {
		if all.idle.Len() == 0 {
			p := api.Problemf(api.Overloaded, "this server is at its limit of %d connections, and all are in use", all.limits.seated)
			p.Outcome = api.NotApplied
			return p
		}
		longest := all.idle.Front().Value.(*connection)
		longest.forget()
		_ = longest.Conn.Close()
	}
	c.seated = true
	all.seated++
	c.leaveLobby()
	return nil
}
