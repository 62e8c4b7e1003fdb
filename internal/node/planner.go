package node

import (
	"context"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/demand"
	"github.com/parterre-kv/parterre/internal/meta"
)

const planEvery = 500 * time.Millisecond

// followDemand moves the cuts of collections whose demand has drifted.
//
// A group that was down, or whose leader took its touches with it, looks idle,
// and handing it more would spread the trouble. So cuts move only once the same
// leaders have been seen for a whole window. First cuts need not wait: until
// then records lie by hash, and any group's touches stand for all.
func (n *Node) followDemand(ctx context.Context) {
	var leaders []string
	var since time.Time
	for n.pause(ctx, planEvery) == nil {
		watched := slices.DeleteFunc(n.Collections(), func(c *meta.Collection) bool {
			return c.Manual || c.Phase != meta.Steady || !viewOf(c).HasAxis
		})
		reports, seen, err := n.survey(ctx, true, watched)
		if err != nil {
			n.log.Warn("cannot merge the servers' demand", "error", err)
			continue
		}
		if !slices.Equal(seen, leaders) {
			leaders, since = seen, time.Now()
		}
		if slices.Contains(leaders, "") {
			continue
		}
		for i, c := range watched {
			if _, cut := c.Map.Axis(); cut && time.Since(since) < demand.Window {
				continue
			}
			view := viewOf(c)
			if cuts, ok := reports[i].Drifted(view); ok {
				// If the move is refused or lost, the next round sees the same drift.
				n.serveAmend(ctx, &meta.Command{Move: &meta.Move{Collection: c.ID, From: c.Map.Epoch(), Axis: view.Axis, Cuts: cuts}})
			}
		}
	}
}
