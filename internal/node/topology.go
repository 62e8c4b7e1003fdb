package node

import (
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/seating"
)

// topology is the way to each group of one state of the cluster.
type topology struct {
	cluster  *seating.Cluster
	groups   []*route
	metadata *route
}

// route finds the leader and the readers of one group.
type route struct {
	serial  uint64
	servers []string // that have a replica; voters first
	guess   atomic.Pointer[string]
	readers readers
}

func groupName(number int) string {
	if number == seating.Metadata {
		return "the metadata group"
	}
	return fmt.Sprint("group ", number)
}

// newTopology keeps what the last one, which may be nil, had learned.
func newTopology(c *seating.Cluster, last *topology) *topology {
	t := &topology{cluster: c, metadata: newRoute(c, &c.Metadata, last.route(seating.Metadata))}
	for number := range c.Groups {
		t.groups = append(t.groups, newRoute(c, &c.Groups[number], last.route(number)))
	}
	return t
}

func newRoute(c *seating.Cluster, g *seating.Group, last *route) *route {
	r := &route{serial: g.Serial}
	if last == nil || last.serial != g.Serial {
		last = &route{}
	}
	for _, voters := range []bool{true, false} {
		for _, seat := range g.Replicas() {
			// At rest, one that does not vote is of no use in finding the leader.
			if seat.Voter == voters && (voters || !g.Settled) && !slices.Contains(r.servers, seat.Server) {
				r.servers = append(r.servers, seat.Server)
			}
		}
	}
	for _, seat := range g.Replicas() {
		if !seat.Filled || r.readers.find(seat.Server) != nil {
			continue
		}
		known := last.readers.find(seat.Server)
		if known == nil {
			known = &reader{id: seat.Server, name: c.Server(seat.Server).Name}
		}
		r.readers.all = append(r.readers.all, known)
	}
	if guess := last.guess.Load(); guess != nil && slices.Contains(r.servers, *guess) {
		r.guess.Store(guess)
	} else {
		r.guess.Store(&r.servers[0])
	}
	return r
}

// route returns that of a group, or nil if it has gone or is yet to be heard of.
func (t *topology) route(group int) *route {
	switch {
	case t == nil || group >= len(t.groups):
		return nil
	case group == seating.Metadata:
		return t.metadata
	}
	return t.groups[group]
}

// serving returns how many groups users' requests may concern. New ones do not
// count until it is sure that they will stay.
func (t *topology) serving() int {
	if t.cluster.Step == seating.Seating {
		return t.cluster.Slots.From
	}
	return len(t.groups)
}

func (t *topology) nameOf(server string) string {
	if s := t.cluster.Server(server); s != nil {
		return s.Name
	}
	return server
}

// Slots returns the newest slot table that this server knows.
func (n *Node) Slots() layout.Slots {
	slots := n.topology.Load().cluster.Slots
	if hint := n.hint.Load(); hint != nil && hint.After(slots) {
		return *hint
	}
	return slots
}

func (n *Node) noteSlots(slots *layout.Slots) {
	if slots != nil && slots.After(n.Slots()) {
		n.hint.Store(slots)
	}
}
