// Package roster gives a server its identity, finds or forms its cluster, and
// keeps the members' addresses, with no need of a leader.
//
// A server calls [Open] on its data folder, [Roster.Start] on its peer port and
// then [Roster.Wait]. From then on the metadata group decides who is a member,
// and the server passes that on to [Roster.Keep].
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
// Nobody founds or pledges before it has tried every --join address, and one that
// meets a formed cluster binds itself to that, as a newcomer. Two clusters can
// therefore arise only from two full sets of servers that cannot reach each other.
//
// A server that is to stand alone, on an address that other machines can reach,
// first waits a moment for such a greeting: it may be a member with a new disk.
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
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/internal/rpc"
	"github.com/parterre-kv/parterre/internal/seating"
)

var errClosed = errors.New("the roster is closed")

// Roster is one server's knowledge of its cluster. It is safe for concurrent use.
type Roster struct {
	id          string
	join        []string
	folderLock  io.Closer
	logger      *slog.Logger
	reportEvery time.Duration
	lingerFor   time.Duration
	view        atomic.Pointer[view]

	open    context.Context // ends when the roster closes
	shut    context.CancelFunc
	workers sync.WaitGroup
	dials   chan struct{} // holds a token for each exchange in progress

	settled chan struct{} // closed once formed or refused
	refusal error         // set before settled is closed

	mu       sync.Mutex // held across writes to the folder
	agent    *agent
	dial     dialler // set by Start, before any greeting
	server   *rpc.Server
	closed   bool
	greeters map[string]chan struct{} // by address; a send cuts a pause short
}

// view is what readers see, so that none waits for a write to the folder.
type view struct {
	cluster   string
	self      card
	members   []card
	seating   *seating.Cluster
	made      uint64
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
		lingerFor:   lingerFor,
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
	r.id, r.join = r.agent.Self.ID, r.agent.join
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
func (r *Roster) Members() []seating.Card { return slices.Clone(r.view.Load().members) }

// Self returns this server.
func (r *Roster) Self() seating.Card { return r.view.Load().self }

// Contacts returns every peer address at which a member may be, but its own.
func (r *Roster) Contacts() []string {
	v := r.view.Load()
	addrs := slices.AppendSeq(slices.Clone(r.join), maps.Values(v.peerAddrs))
	slices.Sort(addrs)
	return slices.DeleteFunc(slices.Compact(addrs), func(addr string) bool { return addr == v.self.PeerAddr })
}

// Seating returns the newest that has been kept, or nil for a newcomer.
func (r *Roster) Seating() *seating.Cluster { return r.view.Load().seating }

// Keep stores a seating, unless it has a newer one. It uses the addresses in it
// even if that fails.
func (r *Roster) Keep(c *seating.Cluster) error {
	return r.change(func() error { return r.agent.keep(c) })
}

// Miss has a member's address greeted until the member answers. A server that
// starts there with an empty folder then finds the cluster, even with no --join.
func (r *Roster) Miss(id string) {
	r.update(func() {
		if a := r.agent; a.told[id] {
			a.told[id] = false
			a.approachMembers()
		}
	})
}

// Made returns the serial of the last seat whose folder was made. Folders are made
// in order, so one that is missing up to there was lost, with its votes, and must
// not be made afresh.
func (r *Roster) Made() uint64 { return r.view.Load().made }

// SetMade stores what Made returns.
func (r *Roster) SetMade(seat uint64) error {
	return r.change(func() error {
		next := r.agent.state
		next.Made = max(next.Made, seat)
		return r.agent.commit(next)
	})
}

func (r *Roster) change(step func() error) (err error) {
	r.update(func() {
		if err = errClosed; r.open.Err() == nil {
			err = step()
		}
	})
	return err
}

// Close stops meeting the others and unlocks the folder. The port stays open.
func (r *Roster) Close() error {
	r.mu.Lock()
	server, closed := r.server, r.closed
	r.closed = true
	r.shut()
	r.mu.Unlock()
	if closed {
		return nil
	}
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
		self:      a.Self,
		members:   a.Cards,
		seating:   a.Seating,
		made:      a.Made,
		peerAddrs: map[string]string{a.Self.ID: a.Self.PeerAddr},
	}
	for _, c := range a.Cards {
		v.peerAddrs[c.ID] = c.PeerAddr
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
