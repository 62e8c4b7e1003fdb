// Package seating decides which server sits in which group, and which votes.
//
// A [Cluster] says what is wanted. Each server runs a replica for every seat that
// it has, and each group's leader brings Raft's members into line and reports
// the group settled. The metadata leader makes each next Cluster with this
// package and commits it whole, so the rules may change between releases.
//
// It does no I/O, and no method changes the Cluster that it is called on.
package seating

import (
	"slices"

	"github.com/parterre-kv/parterre/internal/layout"
)

// MaxServers is how many servers a cluster may have.
const MaxServers = 4096

// Metadata is the number of the metadata group.
const Metadata = -1

// Cluster is the servers and the groups.
type Cluster struct {
	Revision uint64
	Serial   uint64   // the last given to a group or a seat
	Servers  []Server // in the order of their names
	Groups   []Group  // the data groups, by number
	Metadata Group

	Slots layout.Slots
	Step  Step
	// Halted is the slot table that a recovery began with.
	Halted layout.Slots
	// Position is where the homes count on from, when Resetting.
	Position uint64
	// Positions and Logged describe the groups that are gone; see layout.Birth.
	Positions, Logged layout.Positions
}

// Card is what a server says of itself in one start.
type Card struct {
	ID, Name, Addr, PeerAddr string
	Start                    uint64 // counts the starts of its folder
}

// Server is one member of the cluster.
type Server struct {
	Card         // as it was on joining
	Leaving bool // it goes once it has no seat, and is drained or lost
	Lost    bool // it has been down for too long
	// Draining is set if it is leaving, and last said that it has more to pass on.
	Draining bool `msgpack:",omitempty"`
}

// Group is one Raft group.
type Group struct {
	Number int
	// Serial tells it from earlier groups of that number.
	Serial   uint64
	Birth    layout.Birth
	Founders []Seat // its first members
	// Heir, unless 0, is the seat whose log the only founder takes over.
	Heir uint64
	// Era is that of the recovery which made it. It serves nothing before.
	Era uint64

	Seats   []Seat
	Former  []Seat // those that may still be members
	Settled bool   // Raft's members are Seats
}

// Seat is one replica. A server that is seated again gets a new one, as it may
// have forgotten what it promised in the last.
type Seat struct {
	Serial uint64
	Server string
	Voter  bool
	Filled bool // it has caught up with the group once
}

// Step is what remains of a change to the number of groups, or of a recovery.
// The numbers are stored.
type Step uint8

// A regrouping takes the four steps after Settled, and a recovery the last two.
const (
	Settled   Step = iota
	Seating        // new groups start, and repartitions under way finish
	Handing        // slots move to their new homes
	Recutting      // each collection is repartitioned among the new regions
	Closing        // groups that are to go hand in their change logs
	Halting        // every group stops, and says how far it had come
	Resetting      // every group forgets its region, and starts again
)

func (s Step) String() string {
	return [...]string{"", "seating", "slots", "regions", "closing", "halting", "resetting"}[min(s, Resetting)]
}

// Recovering reports whether the step is one of a recovery.
func (s Step) Recovering() bool { return s >= Halting }

// Server returns the server with the given id, or nil.
func (c *Cluster) Server(id string) *Server {
	return find(c.Servers, func(s Server) bool { return s.ID == id })
}

// Named returns the server with the given name that is not leaving, or else one
// that is, or nil.
func (c *Cluster) Named(name string) *Server {
	if s := find(c.Servers, func(s Server) bool { return s.Name == name && !s.Leaving }); s != nil {
		return s
	}
	return find(c.Servers, func(s Server) bool { return s.Name == name })
}

// AllGroups returns the data groups, and last the metadata group.
func (c *Cluster) AllGroups() []*Group {
	all := make([]*Group, 0, len(c.Groups)+1)
	for i := range c.Groups {
		all = append(all, &c.Groups[i])
	}
	return append(all, &c.Metadata)
}

// Group returns the group with the given serial, or nil.
func (c *Cluster) Group(serial uint64) *Group {
	for _, g := range c.AllGroups() {
		if g.Serial == serial {
			return g
		}
	}
	return nil
}

// GroupOf returns the number of the data group in which a server is wanted, or -1.
func (c *Cluster) GroupOf(server string) int {
	return slices.IndexFunc(c.Groups, func(g Group) bool { return g.Seat(server) != nil })
}

// Seat returns the seat in which a server is wanted, or nil.
func (g *Group) Seat(server string) *Seat {
	return find(g.Seats, func(s Seat) bool { return s.Server == server })
}

// Replicas returns every seat for which a replica must run.
func (g *Group) Replicas() []Seat { return slices.Concat(g.Seats, g.Former) }

func find[T any](among []T, is func(T) bool) *T {
	if i := slices.IndexFunc(among, is); i >= 0 {
		return &among[i]
	}
	return nil
}

// next returns a copy that may be changed.
func (c *Cluster) next() *Cluster {
	d := *c
	d.Revision++
	d.Servers, d.Groups = slices.Clone(c.Servers), slices.Clone(c.Groups)
	d.Positions, d.Logged = slices.Clone(c.Positions), slices.Clone(c.Logged)
	for _, g := range d.AllGroups() {
		g.Seats, g.Former = slices.Clone(g.Seats), slices.Clone(g.Former)
	}
	return &d
}

func (c *Cluster) newSerial() uint64 {
	c.Serial++
	return c.Serial
}

func (c *Cluster) seat(g *Group, server string, voter bool) {
	g.Seats, g.Settled = append(g.Seats, Seat{Serial: c.newSerial(), Server: server, Voter: voter}), false
}

func (g *Group) unseat(server string) {
	if seat := g.Seat(server); seat != nil {
		g.Former, g.Settled = append(g.Former, *seat), false
		g.Seats = slices.DeleteFunc(g.Seats, func(s Seat) bool { return s.Server == server })
	}
}
