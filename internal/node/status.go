package node

import (
	"context"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/regions"
)

const (
	pingWithin = time.Second
	// settling is how long after its start a server gives the others to appear,
	// before it calls them down.
	settling = 3 * time.Second
)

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
	status := api.Status{Groups: make([]api.Group, n.Groups())}
	for slot := range regions.Slots {
		id := regions.Home(slot, n.Groups())
		g := &status.Groups[id]
		if g.Slots == nil {
			g.ID, g.Slots = id, [][2]int{{slot, slot}}
		}
		g.Slots[0][1] = slot
	}
	members, responses := n.askAll(ctx, pingWithin, &request{Ping: true})
	for i, m := range members {
		resp, g := responses[i], &status.Groups[m.Group]
		status.Servers = append(status.Servers, api.Server{Name: m.Name, Addr: m.Addr, Group: m.Group, Up: resp != nil})
		g.Servers = append(g.Servers, m.Name)
		if resp != nil && resp.Leads {
			g.Leader = m.Name
		}
		if resp != nil && resp.LeadsMeta {
			status.MetadataLeader = m.Name
		}
	}
	return status
}

// Ready waits until reads and writes can be served. In a new cluster that takes
// every group. Later, and after a restart, it takes only this server's own, so
// that trouble elsewhere does not make a load balancer drop every server.
func (n *Node) Ready(ctx context.Context) error {
	if n.wasReady.Load() || n.savedCatalog.Revision() > 0 {
		return n.barrier(ctx, n.self.Group)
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
	return inParallel(n.Groups(), func(group int) error { return n.barrier(ctx, group) })
}

func (n *Node) barrier(ctx context.Context, group int) error {
	_, err := n.call(ctx, n.routes[group], &request{Barrier: true})
	return err
}
