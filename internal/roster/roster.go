// Package roster gives a server its identity, and has servers agree, once, on
// who is in their cluster and in which group.
//
// A server calls [Open] on its data folder, [Roster.Start] on its peer port and
// then [Roster.Wait]. After that the membership never changes; only addresses do.
//
// # Forming
//
// Servers greet the addresses in --join and every address that they hear of.
// Once the lowest id has met --expect servers, it becomes the founder:
//
//  1. It picks a fresh cluster id and invites the others.
//  2. Each writes a pledge to that id to its folder, and accepts no other.
//  3. When all have pledged, the founder writes the roster to its own folder.
//     That write is the decision.
//  4. A pledged server fetches the roster from anyone who has it. Only the
//     founder's word that the attempt is over frees it, never a timeout. A
//     founder forgets its attempt when it restarts, which ends the attempt.
//
// So no server is ever in two rosters, whatever crashes and whatever is delayed.
// The price is that pledged servers wait while their founder is down.
//
// Nobody founds or pledges before it has tried every --join address, nor ever
// after it has met a formed cluster. Two clusters can therefore arise only from
// two full sets of servers that cannot reach each other.
//
// # Restarting
//
// A server counts its starts, and after each one greets every member until it
// has answered. Addresses from a later start replace those from an earlier one.
//
// The rules live in the type agent, which has no clock, socket or goroutine, so
// that a seeded test can drive it through lost messages and crashes.
package roster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/internal/rpc"
)

var errClosed = errors.New("the roster is closed")

// Roster is one server's knowledge of its cluster. It is safe for concurrent use.
type Roster struct {
	id          string
	folderLock  io.Closer
	logger      *slog.Logger
	reportEvery time.Duration
	view        atomic.Pointer[view]

	open    context.Context // ends when the roster closes
	shut    context.CancelFunc
	workers sync.WaitGroup
	dials   chan struct{} // holds a token for each exchange in progress

	settled chan struct{} // closed once formed or refused
	refusal error         // set before settled is closed

	preparing sync.Mutex // taken before mu

	mu       sync.Mutex // held across writes to the folder
	agent    *agent
	dial     dialler // set by Start, before any greeting
	server   *rpc.Server
	greeters map[string]chan struct{} // by address; a send cuts a pause short
}

// view is what readers see, so that none waits for a write to the folder.
type view struct {
	cluster   string
	self      Member
	members   []Member
	peerAddrs map[string]string
}

// Open locks the data folder and loads the server's identity from it, or gives
// a new folder a new one. It refuses settings that contradict the folder.
func Open(cfg Config) (*Roster, error) {
	if err := cfg.check(); err != nil {
		return nil, err
	}
	lock, err := lockFolder(cfg.Dir)
	if err != nil {
		return nil, err
	}
	r := &Roster{
		folderLock:  lock,
		logger:      cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler)),
		reportEvery: reportEvery,
		dials:       make(chan struct{}, maxDials),
		settled:     make(chan struct{}),
		greeters:    make(map[string]chan struct{}),
	}
	stored, err := loadState(cfg.Dir)
	if err == nil {
		save := func(s state) error { return saveState(cfg.Dir, s) }
		r.agent, err = newAgent(cfg, stored, effects{save: save, hurry: r.hurry, newID: randomID})
	}
	if err != nil {
		lock.Close()
		return nil, fmt.Errorf("data folder %s: %w", cfg.Dir, err)
	}
	r.id = r.agent.Self.ID
	r.open, r.shut = context.WithCancel(context.Background())
	r.publish()
	return r, nil
}

// ID returns the server's id, which lasts as long as its folder.
func (r *Roster) ID() string { return r.id }

// Resolve returns the peer address of a member, from memory.
func (r *Roster) Resolve(id string) (peerAddr string, ok bool) {
	peerAddr, ok = r.view.Load().peerAddrs[id]
	return peerAddr, ok
}

// Wait returns nil once the server is in a formed cluster, or says why it will
// not be.
func (r *Roster) Wait(ctx context.Context) error {
	select {
	case <-r.settled:
		return r.refusal
	default:
	}
	select {
	case <-r.settled:
		return r.refusal
	case <-r.open.Done():
		return errClosed
	case <-ctx.Done():
		r.mu.Lock()
		defer r.mu.Unlock()
		return fmt.Errorf("the cluster has not formed (%s): %w", r.agent.progress(), ctx.Err())
	}
}

// ClusterID returns the id of the cluster, or "" before it has formed.
func (r *Roster) ClusterID() string { return r.view.Load().cluster }

// Members returns the formed cluster's servers with their current addresses.
// The order is the same everywhere: by name, with digits compared as numbers.
func (r *Roster) Members() []Member { return slices.Clone(r.view.Load().members) }

// Self returns this server. Its group and votes are set once the cluster has formed.
func (r *Roster) Self() Member { return r.view.Load().self }

// Prepare runs create, unless it has once succeeded in this folder. create makes
// the Raft folders and must be safe to repeat after a crash. A replica whose
// folder is later lost has forgotten its votes, and must not be made afresh.
func (r *Roster) Prepare(create func() error) error {
	r.preparing.Lock()
	defer r.preparing.Unlock()
	r.mu.Lock()
	formed, prepared := r.agent.formed(), r.agent.Prepared
	r.mu.Unlock()
	switch {
	case r.open.Err() != nil:
		return errClosed
	case !formed:
		return errors.New("cannot prepare the data folder before the cluster has formed")
	case prepared:
		return nil
	}
	if err := create(); err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	next := r.agent.state
	next.Prepared = true
	return r.agent.commit(next)
}

// Close stops meeting the others and unlocks the folder. The port stays open.
func (r *Roster) Close() error {
	r.preparing.Lock()
	defer r.preparing.Unlock()
	if r.open.Err() != nil {
		return nil
	}
	r.mu.Lock()
	r.shut()
	server := r.server
	r.mu.Unlock()
	if server != nil {
		server.Close()
	}
	r.workers.Wait()
	return r.folderLock.Close()
}

// publish shows readers and waiters what the agent now knows. It needs mu.
func (r *Roster) publish() {
	a := r.agent
	v := &view{
		cluster:   a.Cluster,
		self:      seat{Card: a.Self}.member(),
		peerAddrs: map[string]string{a.Self.ID: a.Self.PeerAddr},
	}
	for _, s := range a.Seats {
		v.members = append(v.members, s.member())
		v.peerAddrs[s.Card.ID] = s.Card.PeerAddr
		if s.Card.ID == a.Self.ID {
			v.self = s.member()
		}
	}
	r.view.Store(v)

	select {
	case <-r.settled:
	default:
		if r.refusal = a.refusal(); r.refusal != nil || a.formed() {
			close(r.settled)
		}
	}
}
