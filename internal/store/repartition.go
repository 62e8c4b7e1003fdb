package store

import (
	"context"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/node"
	"github.com/parterre-kv/parterre/internal/plan"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/search"
	"github.com/parterre-kv/parterre/regions"
)

// Repartition moves a collection's cuts, and returns it once the move is
// complete. A move that is under way is let finish first.
func (s *Store) Repartition(ctx context.Context, name string, p api.Plan) (api.Collection, error) {
	return using(ctx, s, name, func(c *meta.Collection) (api.Collection, error) {
		c, err := s.refreshed(ctx, c)
		if err == nil {
			c, err = s.repartition(ctx, c, p)
		}
		if err != nil {
			return api.Collection{}, err
		}
		return s.describeAfterChange(ctx, c), nil
	})
}

func (s *Store) repartition(ctx context.Context, c *meta.Collection, p api.Plan) (_ *meta.Collection, err error) {
	for {
		if s.node.AwaitRegrouping(ctx) != nil {
			return nil, notApplied(api.Problemf(api.Unavailable, "the deadline passed: the number of groups is still changing"))
		}
		if c, err = s.awaitMove(ctx, c, 0, "an earlier repartition has not finished"); err != nil {
			return nil, err
		}
		move, err := s.moveFor(ctx, c, p)
		switch {
		case err != nil:
			return nil, err
		case move == nil && p.Axis != "":
			return s.declare(ctx, &meta.Declare{Name: c.Name, Axis: p.Axis})
		case move == nil:
			return c, nil
		}
		// During a move, writes wait for their regions under both maps, so one
		// that cannot end would spread an outage.
		if err := s.node.AwaitGroups(ctx); err != nil {
			return nil, notApplied(asProblem(err))
		}
		out, err := s.node.Amend(ctx, meta.Command{Move: move})
		switch {
		case err != nil:
			return nil, err
		case out.Refusal == meta.Conflict:
			return nil, api.Problemf(api.BadRequest, "%s", out.Reason)
		case out.Refusal == 0:
			return s.awaitMove(ctx, c, out.Epoch, "the repartition has begun, and goes on")
		}
	}
}

// awaitMove waits until the move that brings in an epoch is complete, or with
// epoch 0 until none is under way.
func (s *Store) awaitMove(ctx context.Context, c *meta.Collection, epoch uint64, ifLate string) (*meta.Collection, error) {
	c, err := s.node.Await(ctx, c.ID, func(c *meta.Collection) bool {
		if c == nil || c.Phase == meta.Steady {
			return true
		}
		nextHasBegun := c.Map.Epoch() > epoch || c.Map.Epoch() == epoch && c.Phase == meta.Filling
		return epoch != 0 && nextHasBegun
	})
	switch {
	case err != nil:
		return nil, api.Problemf(api.Unavailable, "the deadline passed: %s; it needs every group to have a leader", ifLate)
	case c == nil:
		return nil, search.ErrDropped
	}
	return c, nil
}

// moveFor returns the move that p asks for, or nil if there is nothing to go by.
func (s *Store) moveFor(ctx context.Context, c *meta.Collection, p api.Plan) (*meta.Move, error) {
	axis, err := plannedAxis(c, p.Axis)
	if err != nil {
		return nil, err
	}
	var given []regions.Point
	if p.Cuts != nil {
		if given, err = givenCuts(c, axis, p.Cuts); err != nil {
			return nil, err
		}
	}
	move, err := s.node.Propose(ctx, c.ID, axis, given)
	if err != nil {
		return nil, notApplied(asProblem(err))
	}
	switch move.Reason = plan.Request; {
	case c.Map.Regions() == 1:
		move.Detail = "a user asked, and one region takes no cuts"
	case given != nil:
		move.Detail = "a user gave the cuts"
	case move.Cuts != nil:
		move.Detail = "a user asked for cuts, and they share out the recent demand"
	default:
		census, err := s.node.Census(ctx, c.ID, axis)
		if err != nil {
			return nil, notApplied(asProblem(err))
		}
		if move.Cuts, _ = census.Cuts(c.Map.Regions(), 0); move.Cuts == nil {
			return nil, nil
		}
		move.Detail = "a user asked for cuts, and for want of recent demand to go by they share out the records"
	}
	return &meta.Move{
		Collection: c.ID, From: c.Map.Epoch(), Axis: axis, Chosen: p.Axis != "", Cuts: move.Cuts, Grounds: node.Grounds(time.Now(), move),
	}, nil
}

func plannedAxis(c *meta.Collection, name string) (record.Attr, error) {
	if name == "" {
		if axis, ok := c.Axis(); ok {
			return axis, nil
		}
		if name = c.AxisName; name == "" {
			return 0, api.Problemf(api.BadRequest, "collection %s has no attribute that could be its axis", record.Quote(c.Name))
		}
	}
	return orderedAttribute(c, "axis", name)
}

func givenCuts(c *meta.Collection, axis record.Attr, given []api.Value) ([]regions.Point, error) {
	if k := c.Map.Regions(); len(given) != k-1 {
		return nil, api.Problemf(api.BadRequest, "there must be one cut fewer than groups: this cluster has %d, so give %d cuts, not %d", k, k-1, len(given))
	}
	cuts := make([]regions.Point, len(given))
	for i, cut := range given {
		v, err := cut.As(c.Attributes[axis].Type)
		switch {
		case err != nil:
			return nil, api.Problemf(api.BadValue, "cut %d on attribute %s: %v", i+1, record.Quote(c.Attributes[axis].Name), err)
		case v == "":
			return nil, api.Problemf(api.BadValue, "cut %d is null", i+1)
		case len(v) > maxCut+1:
			return nil, api.Problemf(api.OverLimit, "cut %d is longer than %d bytes", i+1, maxCut)
		case i > 0 && string(v) <= cuts[i-1].Value:
			return nil, api.Problemf(api.BadRequest, "cuts must rise, but %v follows %v", v, record.Value(cuts[i-1].Value))
		}
		cuts[i].Value = string(v)
	}
	return cuts, nil
}

// maxCut bounds a string cut, since the map travels with every search.
const maxCut = 512
