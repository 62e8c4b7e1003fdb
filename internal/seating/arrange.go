package seating

import (
	"cmp"
	"reflect"
	"slices"

	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/regions"
)

// Health is how a server has been answering.
type Health uint8

// The states of health. A server that is missing from a map of them is Up.
const (
	Up   Health = iota
	Down        // it keeps its seat, but is given nothing new
	Lost        // it has been down for so long that it is to be replaced
)

// Drain is how far a leaving server has come in passing on what it holds beside
// its replicas.
type Drain uint8

// The steps of a drain. A server that is missing from a map of them is Unheard.
const (
	Unheard Drain = iota // what it last said stands
	Unaware              // it is running, and has yet to learn that it is leaving
	Draining
	Drained
)

// Situation is what the metadata leader knows beside the Cluster.
type Situation struct {
	Health map[string]Health
	Drains map[string]Drain
	// Calm is set if no server has come or gone just now. More are likely to
	// follow one that has, and they can share one change.
	Calm      bool
	Survivors layout.Survivors
	// Leaderless is set if some data group has no leader.
	Leaderless bool
	// Growth is by what factor the fullest server's data could grow; 0 is no limit.
	Growth float64
}

// Arrange returns the next cluster on the way to √n even groups of running
// servers, or nil if there is nothing to do for now.
func (c *Cluster) Arrange(now Situation) *Cluster {
	a := arranger{c.next(), now}
	for i := range a.Servers {
		s := &a.Servers[i]
		// One that has only been down so far may have been lost to the last leader.
		if now.Health[s.ID] != Down {
			s.Lost = now.Health[s.ID] == Lost
		}
		if drain := now.Drains[s.ID]; drain >= Draining {
			s.Draining = drain == Draining
		}
	}
	if now.Calm && !a.Step.Recovering() && len(a.active()) > 0 {
		a.arrangeGroups()
		a.arrangeMetadata()
	}
	a.dismiss(now.Drains)

	if reflect.DeepEqual(a.Cluster, c.next()) {
		return nil
	}
	return a.Cluster
}

// AtRest reports whether nothing is under way or due, while these servers are down.
func (c *Cluster) AtRest(down ...string) bool {
	health := make(map[string]Health)
	for _, id := range down {
		health[id] = Down
	}
	draining := slices.ContainsFunc(c.Servers, func(s Server) bool { return s.Draining })
	return c.Step == Settled && c.allSettled() && !draining && c.Arrange(Situation{Health: health, Calm: true}) == nil
}

func (c *Cluster) allSettled() bool {
	return !slices.ContainsFunc(c.AllGroups(), func(g *Group) bool { return !g.Settled })
}

type arranger struct {
	*Cluster
	Situation
}

func (a arranger) up(server string) bool { return a.Health[server] == Up }

func (a arranger) isActive(server string) bool {
	s := a.Server(server)
	return !s.Leaving && !s.Lost
}

func (a arranger) arrangeGroups() {
	active := a.active()
	k, allUp := regions.Groups(len(active)), !slices.ContainsFunc(active, func(id string) bool { return !a.up(id) })
	switch {
	case a.Step == Seating && (a.hasLostFounder() || a.Slots.To < a.Slots.From && k >= a.Slots.From):
		a.callOff()
	case a.Step != Settled:
	case k < len(a.Groups) && a.mayShrink(k):
		// Seats stay as they are, so that no group falls below three.
		a.begin(k)
	case k > len(a.Groups) && allUp && a.allSettled():
		a.grow(k)
	default:
		a.even()
	}
}

// mayShrink reports whether to start on k groups. What an operator asks for is
// done. What only deaths call for must not get stuck, or bring down the rest.
func (a arranger) mayShrink(k int) bool {
	staying := len(slices.DeleteFunc(slices.Clone(a.Servers), func(s Server) bool { return s.Leaving }))
	return regions.Groups(staying) < len(a.Groups) || !a.Leaderless && (a.Growth == 0 || a.Growth*float64(k) > float64(len(a.Groups)))
}

// even seats every active server that is up, in groups of near-equal size.
func (a arranger) even() {
	awaited := false
	for _, id := range a.active() {
		switch seated := slices.DeleteFunc(a.dataGroups(), func(g *Group) bool { return g.Seat(id) == nil }); {
		case len(seated) > 1: // after a recovery
			slices.MaxFunc(seated, a.bySize).unseat(id)
		case len(seated) == 1:
		case a.up(id):
			a.seat(slices.MinFunc(a.dataGroups(), a.bySize), id, false)
		default:
			awaited = true
		}
	}
	for {
		from, to := slices.MaxFunc(a.dataGroups(), a.bySize), slices.MinFunc(a.dataGroups(), a.bySize)
		server, ok := a.spare(from)
		if !ok || a.bySize(from, to) < 2 || a.size(from) <= 3 {
			break
		}
		from.unseat(server)
		a.seat(to, server, false)
	}
	for _, g := range a.dataGroups() {
		// A group does not fall to one voter for a newcomer that is slow to start.
		if !awaited || a.size(g) >= 3 {
			a.vacate(g)
		}
		a.elect(g)
	}
}

func (a arranger) dataGroups() []*Group { return a.AllGroups()[:len(a.Groups)] }

func (a arranger) size(g *Group) (active int) {
	for _, seat := range g.Seats {
		if a.isActive(seat.Server) {
			active++
		}
	}
	return active
}

func (a arranger) bySize(g, h *Group) int { return a.size(g) - a.size(h) }

// spare returns the running server that a group can best do without.
func (a arranger) spare(g *Group) (server string, ok bool) {
	for _, voter := range []bool{false, true} {
		for _, seat := range slices.Backward(g.Seats) {
			if seat.Voter == voter && a.isActive(seat.Server) && a.up(seat.Server) {
				return seat.Server, true
			}
		}
	}
	return "", false
}

// vacate unseats those that are leaving or lost. A lost voter stays while there
// is nobody to make up three: the two others then still both hold every write.
func (a arranger) vacate(g *Group) {
	if a.size(g) == 0 {
		return
	}
	for _, seat := range slices.Clone(g.Seats) {
		if s := a.Server(seat.Server); s.Leaving || s.Lost && !seat.Voter {
			g.unseat(seat.Server)
		}
	}
	for _, seat := range slices.Clone(g.Seats) {
		if a.Server(seat.Server).Lost && len(g.Seats) != 3 {
			g.unseat(seat.Server)
		}
	}
}

// elect gives a group the right number of voters, changing as few as it can.
func (a arranger) elect(g *Group) {
	// The group stays unsettled until a new voter is up, so one that is down is
	// chosen only to make up three.
	ranked := slices.DeleteFunc(slices.Clone(g.Seats), func(s Seat) bool { return !s.Voter && !a.up(s.Server) })
	if len(ranked) < 3 {
		ranked = slices.Clone(g.Seats)
	}
	slices.SortStableFunc(ranked, func(s, t Seat) int {
		return cmp.Or(truthFirst(s.Voter, t.Voter), truthFirst(a.up(s.Server), a.up(t.Server)), truthFirst(s.Filled, t.Filled))
	})
	for rank, seat := range ranked {
		if voter := rank < regions.Voters(len(ranked)); voter != seat.Voter {
			g.Seat(seat.Server).Voter, g.Settled = voter, false
		}
	}
}

func truthFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	}
	return 1
}

// arrangeMetadata keeps the metadata group's voters running, and in different
// data groups as far as can be.
func (a arranger) arrangeMetadata() {
	g := &a.Metadata
	want := metaVoters(len(a.active()), len(a.Groups))
	crowding := func(server string) (voters int) {
		for _, seat := range g.Seats {
			if seat.Server != server && a.isActive(seat.Server) && a.GroupOf(seat.Server) == a.GroupOf(server) {
				voters++
			}
		}
		return voters
	}
	byCrowding := func(s, t string) int { return crowding(s) - crowding(t) }
	for {
		free := slices.DeleteFunc(a.active(), func(id string) bool { return g.Seat(id) != nil || !a.up(id) || a.GroupOf(id) < 0 })
		voters := slices.DeleteFunc(a.active(), func(id string) bool { return g.Seat(id) == nil })
		slices.Reverse(free) // a group's first server is likely to lead it
		switch {
		case len(voters) < want && len(free) > 0:
			a.seat(g, slices.MinFunc(free, byCrowding), true)
		case len(voters) > want && (want > 1 || !a.holdsLostPlace(g)):
			slices.SortStableFunc(voters, func(s, t string) int { return cmp.Or(truthFirst(!a.up(s), !a.up(t)), byCrowding(t, s)) })
			g.unseat(voters[0])
		case a.Step == Settled && a.allSettled() && len(free) > 0 && crowding(slices.MinFunc(free, byCrowding)) < crowding(slices.MaxFunc(voters, byCrowding)):
			g.unseat(slices.MaxFunc(voters, byCrowding))
		default:
			if len(voters) >= want {
				a.vacate(g)
			}
			return
		}
	}
}

// holdsLostPlace reports whether a group is three, of which one is lost but may return.
func (a arranger) holdsLostPlace(g *Group) bool {
	return len(g.Seats) == 3 && !slices.ContainsFunc(g.Seats, func(s Seat) bool { return a.Server(s.Server).Leaving })
}
