package node

import (
	"context"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/seating"
	"github.com/parterre-kv/parterre/raftgroup"
	"github.com/parterre-kv/parterre/regions"
)

const (
	pingWithin = time.Second
	// settling is how long after its start a server gives the others to appear,
	// before it calls them down.
	settling = 3 * time.Second
)

// pulse is how a server is.
type pulse struct {
	Replicas    []replicaPulse
	Revision    uint64 // of its catalog
	Failing     bool   // it has a seat for which it cannot run a replica
	Short       string // see headroom.Monitor
	OutOfMemory bool
	Growth      float64
	Damaged     []uint64 // seats whose replicas it has given up
	Drain       seating.Drain
	Obstacle    string // to its drain
}

type replicaPulse struct {
	Group, Seat uint64
	Leads       bool
	Term, Index uint64
	Members     []raftgroup.Member
}

func (n *Node) pulse() *pulse {
	p := &pulse{Revision: n.catalog().Revision(), Failing: n.seats.failing.Load() > 0, Short: n.room.Short(), OutOfMemory: n.room.MemoryShort()}
	p.Growth, p.Damaged, p.Drain = n.room.Growth(), n.seats.givenUp(), n.drain()
	if p.Drain == seating.Draining && n.cfg.DrainObstacle != nil {
		p.Obstacle = n.cfg.DrainObstacle()
	}
	for _, r := range n.seats.all() {
		term, index := r.Progress()
		p.Replicas = append(p.Replicas, replicaPulse{r.group.Serial, r.Serial, r.leads(), term, index, r.Members()})
	}
	return p
}

func (n *Node) drain() seating.Drain {
	switch s := n.cluster().Server(n.self); {
	case s == nil || !s.Leaving:
		return seating.Unaware
	case n.cfg.Drain != nil && !n.cfg.Drain():
		return seating.Draining
	}
	return seating.Drained
}

func (p *pulse) trouble() string {
	switch {
	case p.Failing:
		return "it cannot run a replica; its log says why"
	case p.Obstacle != "":
		return "it cannot pass on its blocks, and so cannot leave: " + p.Obstacle
	}
	return p.Short
}

func (p *pulse) leads(group uint64) bool {
	return slices.ContainsFunc(p.Replicas, func(r replicaPulse) bool { return r.Group == group && r.Leads })
}

// leaderAmong returns the server that said it leads a group, or nil.
func leaderAmong(c *seating.Cluster, g *seating.Group, responses []*response) *seating.Server {
	for i, resp := range responses {
		if resp != nil && resp.Pulse.leads(g.Serial) {
			return &c.Servers[i]
		}
	}
	return nil
}

// Status asks every server how it is. It needs no group to have a leader.
func (n *Node) Status(ctx context.Context) api.Status {
	for {
		status := n.status(ctx)
		whole := status.MetadataLeader != "" &&
			!slices.ContainsFunc(status.Servers, func(s api.Server) bool { return !s.Up }) &&
			!slices.ContainsFunc(status.Groups, func(g api.Group) bool { return g.Leader == "" })
		if whole || time.Since(n.started) > settling || n.pause(ctx, lastPause) != nil {
			return status
		}
	}
}

func (n *Node) status(ctx context.Context) api.Status {
	c := n.cluster()
	responses := n.askAll(ctx, c, pingWithin, &request{Ping: true})
	status := api.Status{Regrouping: c.Step.String()}
	var down []string
	cards := n.roster.Members()
	for i, s := range c.Servers {
		shown := api.Server{Name: s.Name, Addr: s.Addr, Group: c.GroupOf(s.ID), Up: responses[i] != nil, State: stateOf(c, s)}
		if j := slices.IndexFunc(cards, func(card seating.Card) bool { return card.ID == s.ID }); j >= 0 {
			shown.Addr = cards[j].Addr
		}
		if shown.Up {
			shown.Trouble = responses[i].Pulse.trouble()
		} else {
			down = append(down, s.ID)
		}
		status.Servers = append(status.Servers, shown)
	}
	status.Settled = c.AtRest(down...)
	for _, g := range c.AllGroups() {
		shown := api.Group{ID: g.Number, Slots: slotRuns(c.Slots, g.Number), Servers: []string{}, Voters: []string{}}
		if leader := leaderAmong(c, g, responses); leader != nil {
			shown.Leader = leader.Name
		}
		for _, s := range c.Servers {
			if seat := g.Seat(s.ID); seat != nil {
				if shown.Servers = append(shown.Servers, s.Name); seat.Voter {
					shown.Voters = append(shown.Voters, s.Name)
				}
			}
		}
		if g.Number == seating.Metadata {
			status.MetadataLeader, status.MetadataVoters = shown.Leader, shown.Voters
		} else {
			status.Groups = append(status.Groups, shown)
		}
	}
	return status
}

func stateOf(c *seating.Cluster, s seating.Server) string {
	switch group := c.GroupOf(s.ID); {
	case s.Leaving:
		return api.Leaving
	case s.Lost:
		return api.Lost
	case group < 0 || !c.Groups[group].Seat(s.ID).Filled:
		return api.Joining
	}
	return api.Member
}

func slotRuns(slots layout.Slots, group int) [][2]int {
	runs := [][2]int{}
	for slot := range regions.Slots {
		switch last := len(runs) - 1; {
		case slots.Home(slot) != group:
		case last >= 0 && runs[last][1] == slot-1:
			runs[last][1] = slot
		default:
			runs = append(runs, [2]int{slot, slot})
		}
	}
	return runs
}

// Seat returns the server's data group, or -1, and the size of the cluster.
func (n *Node) Seat() (group, groups, servers int) {
	c := n.cluster()
	return c.GroupOf(n.self), len(c.Groups), len(c.Servers)
}

// Ready waits until reads and writes can be served. In a new cluster that takes
// every group. Later, and after a restart, it takes only this server's own, so
// that trouble elsewhere does not make a load balancer drop every server.
func (n *Node) Ready(ctx context.Context) error {
	// A rolling restart goes on to the next server once this one can stand in for it.
	err := n.retry(ctx, max(n.cluster().GroupOf(n.self), 0), func() (int, *failure) {
		c := n.cluster()
		behind := &failure{Cause: "this server has yet to catch up"}
		if s := c.Server(n.self); s != nil && !s.Leaving && c.GroupOf(n.self) < 0 {
			return 0, behind
		}
		for _, p := range placesOf(c, n.self) {
			r := n.seats.find(p.group.Serial)
			if seat := p.group.Seat(n.self); seat != nil && (!seat.Filled || r == nil || r.data != nil && !r.data.caughtUp.Load()) {
				return p.group.Number, behind
			}
		}
		return 0, nil
	})
	if err != nil {
		return err
	}
	if n.wasReady.Load() {
		_, err := n.call(ctx, func(t *topology, _ *request) int { return max(t.cluster.GroupOf(n.self), 0) }, request{Barrier: true})
		return err
	}
	if err := n.Refresh(ctx); err != nil {
		return err
	}
	if err := n.AwaitGroups(ctx); err != nil {
		return err
	}
	n.wasReady.Store(true)
	return nil
}

// AwaitGroups waits until every data group has shown that it has a leader.
func (n *Node) AwaitGroups(ctx context.Context) error {
	return inParallel(n.topology.Load().serving(), func(group int) error {
		_, err := n.call(ctx, func(t *topology, _ *request) int { return min(group, len(t.groups)-1) }, request{Barrier: true})
		return err
	})
}
