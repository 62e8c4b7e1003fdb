package node

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/parterre-kv/parterre/internal/seating"
	"github.com/parterre-kv/parterre/raftgroup"
)

// place is one of this server's seats, in its group as that was at the time.
type place struct {
	seating.Seat
	group *seating.Group
}

// placesOf returns a server's places, oldest first.
func placesOf(c *seating.Cluster, server string) (places []place) {
	for _, g := range c.AllGroups() {
		for _, seat := range g.Replicas() {
			if seat.Server == server {
				places = append(places, place{seat, g})
			}
		}
	}
	slices.SortFunc(places, func(p, q place) int { return cmp.Compare(p.Serial, q.Serial) })
	return places
}

// raft is what a raftgroup.Group does whatever its machine.
type raft interface {
	Leader() (string, <-chan struct{})
	Members() []raftgroup.Member
	Progress() (term, index uint64)
	Reconfigure(context.Context, []raftgroup.Member) error
	HandOver(context.Context) error
	Done() <-chan struct{}
	Err() error
	Close() error
}

// running is an open replica. One of data and meta is set.
type running struct {
	place
	raft
	data *host
	meta *registry
}

func (r *running) leads() bool {
	leader, _ := r.Leader()
	return leader == replicaID(r.Seat)
}

// seats is the replicas that are open.
type seats struct {
	mu      sync.Mutex
	open    atomic.Pointer[[]*running] // replaced, never changed
	failing atomic.Int32               // seats and chores that the disk is holding up
	damaged []uint64                   // guarded by mu
}

func (s *seats) givenUp() []uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.damaged)
}

// giveUp counts a seat as damaged until it is no longer the server's.
func (s *seats) giveUp(seat uint64) (forget func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.damaged = append(s.damaged, seat)
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.damaged = slices.DeleteFunc(s.damaged, func(serial uint64) bool { return serial == seat })
	}
}

func (s *seats) all() []*running {
	if open := s.open.Load(); open != nil {
		return *open
	}
	return nil
}

// find returns the server's replica of a group. While it has two, that is the
// one that leads, or else the newer.
func (s *seats) find(group uint64) (found *running) {
	for _, r := range s.all() {
		if r.group.Serial == group && (found == nil || r.leads() || !found.leads() && r.Serial > found.Serial) {
			found = r
		}
	}
	return found
}

func (s *seats) add(r *running) (remove func()) {
	change := func(edit func([]*running) []*running) {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.open.Store(new(edit(slices.Clone(s.all()))))
	}
	change(func(all []*running) []*running { return append(all, r) })
	return func() {
		change(func(all []*running) []*running {
			return slices.DeleteFunc(all, func(o *running) bool { return o == r })
		})
	}
}

// keepSeats runs a replica for each seat that the catalog gives this server.
func (n *Node) keepSeats(ctx context.Context) {
	stops := make(map[uint64]func()) // by seat
	defer func() {
		all := slices.Collect(maps.Values(stops))
		_ = inParallel(len(all), func(i int) error { all[i](); return nil })
	}()
	for failed := false; ctx.Err() == nil; {
		c := n.cluster()
		err := n.takeSeats(ctx, c, stops)
		if failed != (err != nil) {
			n.noteFailing("cannot take up its seats; it keeps trying", err)
		}
		if failed = err != nil; c.Server(n.self) == nil {
			n.giveUp(ErrRemoved)
		}
		within, cancel := ctx, func() {}
		if failed {
			within, cancel = context.WithTimeout(ctx, lastReopen)
		}
		_ = n.until(within, &n.copy.changed, func() bool { return n.cluster() != c })
		cancel()
	}
}

// noteFailing counts trouble that has begun, or with nil one that has ended.
func (n *Node) noteFailing(message string, err error) {
	if err == nil {
		n.seats.failing.Add(-1)
		return
	}
	n.seats.failing.Add(1)
	n.log.Warn(message, "error", err)
}

func (n *Node) takeSeats(ctx context.Context, c *seating.Cluster, stops map[uint64]func()) error {
	if c.Revision > n.keptRevision() {
		n.saveCatalog() // first, since a new metadata group starts from the file
	}
	err := n.roster.Keep(c)
	n.peers.retain(func(id string) bool { return c.Server(id) != nil })
	places := placesOf(c, n.self)
	for serial, stop := range stops {
		if !slices.ContainsFunc(places, func(p place) bool { return p.Serial == serial }) {
			stop()
			delete(stops, serial)
		}
	}
	for _, p := range places {
		if p.Serial > n.roster.Made() && err == nil {
			err = n.makeFolder(p)
		}
		if stops[p.Serial] == nil && p.Serial <= n.roster.Made() {
			ctx, cancel := context.WithCancel(ctx)
			var sitting sync.WaitGroup
			sitting.Go(func() { n.sit(ctx, p) })
			stops[p.Serial] = func() { cancel(); sitting.Wait() }
		}
	}
	// A server that was removed in its absence may hold the last copy of something.
	if err != nil || c.Server(n.self) == nil {
		return err
	}
	return n.removeFolders(c, places)
}

func (n *Node) keptRevision() uint64 {
	if kept := n.roster.Seating(); kept != nil {
		return kept.Revision
	}
	return 0
}

// HandOver has other servers lead the groups that this one does, as it is about
// to stop.
func (n *Node) HandOver(ctx context.Context) {
	open := n.seats.all()
	if err := inParallel(len(open), func(i int) error { return open[i].HandOver(ctx) }); err != nil {
		n.log.Debug("cannot hand over", "error", err)
	}
}
