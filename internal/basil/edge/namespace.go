package edge

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/parterre-kv/parterre/internal/basil/wire"
)

// namespace is one namespace at one server. It lasts while a device of it is
// connected there.
type namespace struct {
	*Edge
	name       string
	collection string
	provided   atomic.Bool // the collection is known to exist
	roll       roll
	keeper     *keeper
	reviews    reviews
	calledAt   atomic.Int64 // the last roll call, in Unix nanoseconds

	users int             // guarded by Edge.mu
	alive context.Context // ends with the last of them
	end   context.CancelFunc

	sessionsMu sync.Mutex
	sessions   map[wire.DeviceID]*session // not of guests
}

func (e *Edge) newNamespace(name string) *namespace {
	ns := &namespace{Edge: e, name: name, collection: prefix + name, sessions: make(map[wire.DeviceID]*session)}
	ns.reviews.waiting = make(map[wire.DeviceID][]wire.ObjectID)
	ns.keeper = newKeeper(ns)
	return ns
}

// view returns a namespace for a moment's work that no device here has asked for.
// If none is connected, it follows nobody and makes no repairs.
func (e *Edge) view(name string) *namespace {
	e.mu.Lock()
	defer e.mu.Unlock()
	if ns := e.namespaces[name]; ns != nil {
		return ns
	}
	return e.newNamespace(name)
}

// enter returns a namespace, which the caller must leave.
func (e *Edge) enter(name string) *namespace {
	e.mu.Lock()
	defer e.mu.Unlock()
	ns := e.namespaces[name]
	if ns == nil {
		ns = e.newNamespace(name)
		ns.alive, ns.end = context.WithCancel(e.ctx)
		e.namespaces[name] = ns
		e.workers.Go(func() { ns.followRoll(ns.alive) })
		e.workers.Go(func() { ns.renewLeases(ns.alive) })
		e.workers.Go(func() { ns.keeper.run(ns.alive) })
		e.workers.Go(func() { ns.keeper.repairs.retryFailures(ns.alive) })
	}
	ns.users++
	return ns
}

func (ns *namespace) leave() {
	ns.mu.Lock()
	defer ns.mu.Unlock()
	if ns.users--; ns.users == 0 {
		ns.end()
		delete(ns.namespaces, ns.name)
	}
}

// seat makes s the session at which its device is reached, in place of any other.
func (ns *namespace) seat(s *session) {
	ns.sessionsMu.Lock()
	defer ns.sessionsMu.Unlock()
	if old := ns.sessions[s.device]; old != nil {
		old.hangUp()
	}
	ns.sessions[s.device] = s
}

func (ns *namespace) unseat(s *session) {
	ns.sessionsMu.Lock()
	defer ns.sessionsMu.Unlock()
	if ns.sessions[s.device] == s {
		delete(ns.sessions, s.device)
	}
}

// seated returns the session of a device that is online at this server, or nil.
func (ns *namespace) seated(device wire.DeviceID) *session {
	ns.sessionsMu.Lock()
	defer ns.sessionsMu.Unlock()
	return ns.sessions[device]
}

func (ns *namespace) allSeated() []*session {
	ns.sessionsMu.Lock()
	defer ns.sessionsMu.Unlock()
	all := make([]*session, 0, len(ns.sessions))
	for _, s := range ns.sessions {
		all = append(all, s)
	}
	return all
}
