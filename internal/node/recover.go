package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/seating"
)

// electionWithin is how long a group is given to show that it can elect a leader.
const electionWithin = 4 * time.Second

// rescue is a recovery, as worked out from one state of the cluster.
type rescue struct {
	Groups  []uint64 // the serials of those that are lost
	Gone    []string
	Rescues []seating.Rescue
}

func (r *rescue) applyTo(catalog *meta.Catalog) (*seating.Cluster, error) {
	c := catalog.Cluster()
	switch {
	case !slices.ContainsFunc(r.Groups, func(serial uint64) bool { return c.Group(serial) != nil }):
		return nil, nil // it is a repeat
	case slices.ContainsFunc(r.Groups, func(serial uint64) bool { return c.Group(serial) == nil }),
		slices.ContainsFunc(r.Rescues, func(r seating.Rescue) bool { return c.Server(r.Server) == nil }):
		return nil, errors.New("the cluster changed meanwhile; try again")
	}
	return c.Recover(r.Gone, r.Rescues, catalog.Survivors()), nil
}

// Recover makes each group that has lost its majority anew, from its best
// survivor, and waits until every collection can be searched. With dryRun it only
// says what it would do.
func (n *Node) Recover(ctx context.Context, dryRun bool) (api.Recovery, error) {
	c, responses, leaderless := n.examine(ctx)
	if err := ctx.Err(); err != nil {
		return api.Recovery{}, err
	}
	r, report, err := planRescue(c, responses, leaderless)
	if err != nil || dryRun || len(r.Rescues) == 0 {
		return report, err
	}
	n.log.Warn("recovering from a lost majority", "removed", report.Removed)
	if slices.Contains(r.Groups, c.Metadata.Serial) {
		err = n.refound(ctx, r)
	} else {
		err = n.petition(ctx, petition{Recover: r})
	}
	if err != nil {
		return report, err
	}
	report.Done = true
	return report, n.until(ctx, &n.copy.changed, func() bool {
		catalog := n.catalog()
		refilling := func(c *meta.Collection) bool { return c.Phase == meta.Filling && c.Map.Epoch() == c.Next.Epoch() }
		return !catalog.Cluster().Step.Recovering() && !slices.ContainsFunc(catalog.All(), refilling)
	})
}

// examine gets the newest catalog that any server has, and then finds the groups
// that have no leader, and how each server is.
func (n *Node) examine(ctx context.Context) (c *seating.Cluster, responses []*response, leaderless []bool) {
	for known := (*seating.Cluster)(nil); known != n.cluster(); {
		known = n.cluster()
		for _, resp := range n.askAll(ctx, known, pingWithin, &request{Pull: new(n.catalog().Revision())}) {
			if resp != nil {
				n.learn(resp.Update)
			}
		}
	}
	c = n.cluster()
	groups := c.AllGroups()
	leaderless = make([]bool, len(groups))
	within, cancel := context.WithTimeout(ctx, electionWithin)
	defer cancel()
	_ = inParallel(len(groups), func(i int) error {
		_, err := n.call(within, at(groups[i].Number), request{Barrier: true})
		leaderless[i] = err != nil
		return nil
	})
	return c, n.askAll(ctx, c, 2*pingWithin, &request{Ping: true}), leaderless
}

// survivor is a running replica.
type survivor struct {
	replicaPulse
	server string
}

func planRescue(c *seating.Cluster, responses []*response, leaderless []bool) (*rescue, api.Recovery, error) {
	r, report := &rescue{}, api.Recovery{Groups: []api.RecoveredGroup{}, Removed: []string{}}
	var up []string
	for i, resp := range responses {
		if resp != nil {
			up = append(up, c.Servers[i].ID)
		}
	}
	for i, g := range c.AllGroups() {
		if !leaderless[i] {
			continue
		}
		if name := unopened(c, g, responses); name != "" {
			return nil, report, Refusal(fmt.Sprintf("server %s has a replica of %s that it has yet to open; wait for it, or stop that server to do without", name, groupName(g.Number)))
		}
		best, quorate := bestSurvivor(c, g, responses)
		if quorate || len(up) == 0 {
			return nil, report, Refusal(fmt.Sprintf("%s has no leader, but most of its voters are running; see that they can reach each other", groupName(g.Number)))
		}
		way := seating.Rescue{Group: g.Number, Server: cmp.Or(best.server, up[0]), Heir: best.Seat}
		if g.Number == seating.Metadata {
			way.Heir = 0 // every server has a copy, and its own log may be unapplied
		}
		r.Groups, r.Rescues = append(r.Groups, g.Serial), append(r.Rescues, way)
		for _, seat := range g.Replicas() {
			if !slices.Contains(up, seat.Server) && !slices.Contains(r.Gone, seat.Server) {
				r.Gone, report.Removed = append(r.Gone, seat.Server), append(report.Removed, c.Server(seat.Server).Name)
			}
		}
		report.Groups = append(report.Groups, describeRescue(c, way))
	}
	slices.SortFunc(report.Removed, seating.CompareNames)
	return r, report, nil
}

// unopened names a running server whose replica of a group may be sound, but cannot
// be judged.
func unopened(c *seating.Cluster, g *seating.Group, responses []*response) string {
	for i, resp := range responses {
		for _, seat := range g.Replicas() {
			if resp != nil && seat.Server == c.Servers[i].ID && seat.Filled && !slices.Contains(resp.Pulse.Damaged, seat.Serial) &&
				!slices.ContainsFunc(resp.Pulse.Replicas, func(p replicaPulse) bool { return p.Seat == seat.Serial }) {
				return c.Servers[i].Name
			}
		}
	}
	return ""
}

// bestSurvivor returns the replica of a group with the newest log, if any has one,
// and whether most of the voters that it knows of are running.
func bestSurvivor(c *seating.Cluster, g *seating.Group, responses []*response) (best survivor, quorate bool) {
	running := make(map[string]bool)
	for i, resp := range responses {
		if resp == nil {
			continue
		}
		for _, p := range resp.Pulse.Replicas {
			if p.Group != g.Serial {
				continue
			}
			running[replicaID(seating.Seat{Serial: p.Seat, Server: c.Servers[i].ID})] = true
			if cmp.Or(cmp.Compare(p.Term, best.Term), cmp.Compare(p.Index, best.Index)) > 0 {
				best = survivor{p, c.Servers[i].ID}
			}
		}
	}
	margin := 0
	for _, m := range best.Members {
		if m.Voter && running[m.ID] {
			margin++
		} else if m.Voter {
			margin--
		}
	}
	return best, margin > 0
}

func describeRescue(c *seating.Cluster, way seating.Rescue) api.RecoveredGroup {
	name := c.Server(way.Server).Name
	g := api.RecoveredGroup{Group: way.Group, Server: name, Slots: slotRuns(c.Slots, way.Group)}
	switch {
	case way.Group == seating.Metadata:
		g.MayBeLost = "changes to collections and tokens that no running server had heard of"
	case way.Heir == 0:
		g.MayBeLost = "every record whose id is in its slots, since no server has a copy; restore them from a backup"
	default:
		g.MayBeLost = fmt.Sprintf("writes to ids in its slots that had not reached %s; if that was running all along, only the last moment's", name)
	}
	return g
}

// refound gives every running server a catalog with a new metadata group.
func (n *Node) refound(ctx context.Context, r *rescue) error {
	catalog := n.catalog()
	next, err := r.applyTo(catalog)
	if next == nil {
		return Refusal(cmp.Or(err, errors.New("another recovery came first")).Error())
	}
	n.askAll(ctx, next, 2*pingWithin, &request{Push: catalog.Rescued(next).Since(0)})
	return nil
}
