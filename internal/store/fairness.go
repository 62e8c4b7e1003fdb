package store

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/demand"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/node"
	"github.com/parterre-kv/parterre/internal/plan"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/search"
	"github.com/parterre-kv/parterre/partition"
)

// countWithin is how long a fairness report waits for exact counts of records.
// It is wanted most when a region is down.
const countWithin = time.Second

// Fairness reports on a collection's load, and on its repartitions.
func (s *Store) Fairness(ctx context.Context, name string) (api.Fairness, error) {
	return using(ctx, s, name, func(c *meta.Collection) (api.Fairness, error) {
		s.node.TryRefresh(ctx)
		c, err := s.current(c)
		if err != nil {
			return api.Fairness{}, err
		}
		within := countWithin
		if deadline, ok := ctx.Deadline(); ok {
			within = min(within, time.Until(deadline)/2) // or every server would look down
		}
		counting, cancel := context.WithTimeout(ctx, within)
		defer cancel()
		counted, records, err := s.countRecords(counting, c)
		if errors.Is(err, search.ErrDropped) {
			return api.Fairness{}, err
		} else if err == nil {
			c = counted
		}
		loads, err := s.node.Survey(ctx, true, c)
		if err != nil {
			return api.Fairness{}, err
		}
		if records != nil {
			loads[0].Records = records
		}
		f := fairness(time.Now(), c, loads[0])
		for i := range c.Decisions {
			f.Decisions = append(f.Decisions, *decision(c, &c.Decisions[i]))
		}
		return f, nil
	})
}

// Gauges returns what /metrics shows of the store. It is quick whatever is
// down, and empty while the server is starting.
func (s *Store) Gauges(ctx context.Context) (g api.Gauges) {
	select {
	case <-s.opened:
	default:
		return g
	}
	plans, collections := s.node.Plans(), s.node.Collections()
	g.Plans, g.Planning = plans.Count, plans.Took
	loads, _ := s.node.Survey(ctx, false, collections...) // without them, the rest is still worth a scrape
	for i, load := range loads {
		c := collections[i]
		g.Collections = append(g.Collections, api.CollectionGauges{
			Fairness: fairness(time.Now(), c, load), Repartitions: c.Repartitions, RecordsMoved: c.RecordsMoved,
		})
	}
	return g
}

// fairness leaves out the decisions.
func fairness(now time.Time, c *meta.Collection, load node.Load) api.Fairness {
	f := api.Fairness{
		Collection: c.Name, Axis: axisName(c), Epoch: c.Map.Epoch(), Now: figures(now, load.Now), RecordsJFI: partition.JFI(load.Records),
		Uneven: uneven(load.Obstacle), Regions: regionsOf(c, load), History: []api.Figures{}, Decisions: []api.Decision{},
	}
	for _, server := range load.Servers {
		f.Servers = append(f.Servers, api.ServerLoad{
			Name: server.Name, Group: server.Group, Up: server.Up, Messages: server.Messages, TotalMessages: server.TotalMessages,
		})
	}
	for age, counts := range slices.Backward(load.Past) {
		end := now
		if age > 0 {
			end = now.Truncate(demand.Window).Add(time.Duration(1-age) * demand.Window)
		}
		if counts.Updates+counts.Searches > 0 {
			f.History = append(f.History, figures(end, counts))
		}
	}
	return f
}

func figures(end time.Time, c demand.Counts) api.Figures {
	return api.Figures{
		Time: end.UTC().Truncate(time.Millisecond), Updates: c.Updates, Searches: c.Searches, Rho: c.Rho(),
		UpdatesJFI: partition.JFI(c.Touches.Updates), SearchesJFI: partition.JFI(c.Touches.Searches), WeightedJFI: c.JFI(),
		BusiestOverMean: c.Touches.BusiestOverMean(c.Rho()),
	}
}

func regionsOf(c *meta.Collection, load node.Load) (all []api.Region) {
	for r, records := range load.Records {
		all = append(all, api.Region{
			Group: r, Bounds: bounds(c, r), Records: int(records),
			UpdateTouches: load.Now.Touches.Updates[r], SearchTouches: load.Now.Touches.Searches[r],
		})
	}
	return all
}

func uneven(o *plan.Obstacle) *api.Uneven {
	if o == nil {
		return nil
	}
	return &api.Uneven{Cause: string(o.Cause), Detail: o.Detail, ID: o.ID}
}

func decision(c *meta.Collection, d *meta.Decision) *api.Decision {
	if d == nil {
		return nil
	}
	described := &api.Decision{
		Time: time.UnixMilli(d.Time).UTC(), Epoch: d.Map.Epoch(), Reason: d.Reason, Detail: d.Detail, Cuts: []api.Value{},
		JFIBefore: d.Before, JFIPlanned: d.Planned, JFIAfter: d.After, RecordsMoved: d.Moved,
	}
	if axis, cut := d.Map.Axis(); cut {
		described.Axis = c.Attributes[axis].Name
	}
	for _, cut := range d.Map.Cuts() {
		described.Cuts = append(described.Cuts, api.Value{Value: record.Value(cut.Value)})
	}
	return described
}
