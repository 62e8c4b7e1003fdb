// Package ring spreads keys over a cluster's servers, and carries calls between them.
//
// It hashes consistently, by rendezvous: each member has a pseudo-random claim to
// each key, and the strongest owns it. So a member that comes or goes takes or
// leaves only its own share, and every other key stays where it was.
//
// Who the members are is agreed by the cluster. Who is reachable is each server's
// own finding: one that fails a call is passed over until it answers a probe.
package ring

import (
	"context"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/rpc"
)

// tick is how often the members are looked at, and silent servers are probed.
const tick = 200 * time.Millisecond

// Cluster is how one server reaches the others.
type Cluster struct {
	Self     string
	Listener net.Listener
	Dial     func(ctx context.Context, server string) (net.Conn, error)
	Servers  func() []Server
}

// Ring is one server's place among the others. It is safe for concurrent use,
// once every method has been registered.
type Ring struct {
	handlers map[string]handler
	ping     Method[struct{}, struct{}]

	cluster Cluster // set before opened is closed
	server  *rpc.Server
	opened  chan struct{}
	view    atomic.Pointer[View]

	life    context.Context
	end     context.CancelFunc
	workers sync.WaitGroup

	mu      sync.Mutex
	clients map[string]*rpc.Client
	silent  map[string]bool
	changed chan struct{}
}

// New returns a ring whose calls wait until Open.
func New() *Ring {
	r := &Ring{
		handlers: make(map[string]handler), clients: make(map[string]*rpc.Client), silent: make(map[string]bool),
		opened: make(chan struct{}), changed: make(chan struct{}),
	}
	r.life, r.end = context.WithCancel(context.Background())
	r.ping = Register(r, "ping", func(context.Context, struct{}) (struct{}, error) { return struct{}{}, nil })
	return r
}

// Open begins to answer calls, once the cluster has formed.
func (r *Ring) Open(c Cluster) {
	r.cluster = c
	r.view.Store(newView(c.Self, c.Servers()))
	close(r.opened)
	r.server = rpc.Serve(c.Listener, r.answer)
	r.workers.Go(r.followMembers)
}

// Close fails the calls in flight, both ways, and all later ones.
func (r *Ring) Close() {
	r.mu.Lock()
	r.end()
	clients := r.clients
	r.clients = nil
	r.mu.Unlock()
	for _, c := range clients {
		c.Close()
	}
	if r.server != nil {
		r.server.Close()
	}
	r.workers.Wait()
}

var errStopping = api.Problemf(api.Unavailable, "the server is stopping")

// Wait returns the view, once the ring is open.
func (r *Ring) Wait(ctx context.Context) (*View, error) {
	if v := r.View(); v != nil {
		return v, nil
	}
	select {
	case <-r.opened:
		return r.View(), nil
	case <-r.life.Done():
		return nil, errStopping
	case <-ctx.Done():
		return nil, api.Problemf(api.Unavailable, "the cluster has not formed yet")
	}
}

// View returns the servers as they are now, or nil before Open.
func (r *Ring) View() *View { return r.view.Load() }

// Changed returns a channel that is closed when the view changes, or a server is
// found to be silent or back.
func (r *Ring) Changed() <-chan struct{} {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.changed
}

func (r *Ring) announce() {
	close(r.changed)
	r.changed = make(chan struct{})
}

func (r *Ring) followMembers() {
	for r.pause() {
		servers := r.cluster.Servers()
		if slices.Equal(servers, r.View().Servers) {
			continue
		}
		v := newView(r.cluster.Self, servers)
		r.view.Store(v)
		var unwanted []*rpc.Client
		r.mu.Lock()
		for id, c := range r.clients {
			if !slices.Contains(v.IDs(), id) {
				unwanted = append(unwanted, c)
				delete(r.clients, id)
			}
		}
		r.announce()
		r.mu.Unlock()
		for _, c := range unwanted {
			c.Close()
		}
	}
}

func (r *Ring) pause() (alive bool) {
	select {
	case <-time.After(tick):
		return true
	case <-r.life.Done():
		return false
	}
}

func (r *Ring) client(server string) (*rpc.Client, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.life.Err() != nil {
		return nil, errStopping
	}
	if r.clients[server] == nil {
		r.clients[server] = rpc.NewClient(func(ctx context.Context) (net.Conn, error) { return r.cluster.Dial(ctx, server) })
	}
	return r.clients[server], nil
}
