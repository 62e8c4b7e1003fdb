package node

import (
	"context"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/home"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/plan"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/seating"
	"github.com/parterre-kv/parterre/internal/shard"
)

// pieceBytes is the most of a parcel that one command carries.
const pieceBytes = 1 << 20

// regroup takes a regrouping or a recovery one round further, and reports whether
// anything came of it.
func (r *registry) regroup(ctx context.Context, catalog *meta.Catalog, users bool) (progressed bool) {
	ctx, cancel := context.WithTimeout(ctx, taskRound)
	defer cancel()
	c := catalog.Cluster()
	for _, col := range catalog.Miscut() {
		r.n.announceStep(c.Step.String())
		progressed = r.recut(ctx, col, c.Slots.To) || progressed
	}
	order := catalog.Order()
	if order == nil {
		return progressed
	}
	if users {
		order.Records = shortStep
	}
	r.n.announceStep(c.Step.String())
	// Writes to a slot wait from its release until every group has done its part.
	if c.Step == seating.Handing && r.n.AwaitGroups(ctx) != nil {
		return false
	}
	groups := c.Concerned()
	reports := make([]seating.Report, len(groups))
	err := inParallel(len(groups), func(i int) error {
		resp, err := r.n.call(ctx, at(groups[i]), request{Command: &shard.Command{Order: order}})
		if err == nil {
			reports[i] = *resp.Outcome.Report
		}
		return err
	})
	if err != nil || slices.ContainsFunc(reports, func(r seating.Report) bool { return r.Shipping }) {
		return false
	}
	return r.reform(ctx, func(catalog *meta.Catalog) (*seating.Cluster, error) {
		// While the reports came in, a collection may have been given more to do.
		if now := catalog.Cluster(); now.Step == c.Step && now.Slots == c.Slots && catalog.Order() != nil {
			return now.Advance(reports), nil
		}
		return nil, nil
	}) == nil
}

// recut starts to move a collection to k regions. If it has cuts, the new ones
// share out its records, until the planner has seen the demand on them.
func (r *registry) recut(ctx context.Context, c *meta.Collection, k int) bool {
	move := meta.Move{Collection: c.ID, From: c.Map.Epoch(), Regrouping: true}
	if axis, cut := c.Map.Axis(); cut && k > 1 {
		move.Axis = record.Attr(axis)
		census, err := r.n.Census(ctx, c.ID, move.Axis)
		if err != nil {
			return false
		}
		move.Cuts, _ = census.Cuts(k, 0)
	}
	move.ByID = move.Cuts == nil
	move.Grounds = Grounds(time.Now(), plan.Move{Reason: plan.Regrouping, Detail: "the number of groups has changed"})
	out, err := r.amend(ctx, meta.Command{Move: &move})
	return err == nil && out.Refusal == 0
}

// serveOrder waits a while for a parcel that the order makes to be shipped.
func (h *host) serveOrder(ctx context.Context, command *shard.Command) *response {
	resp := h.propose(ctx, *command)
	if resp.Failure != nil || !resp.Outcome.Report.Shipping {
		return resp
	}
	within, cancel := context.WithTimeout(ctx, longestDelivery)
	defer cancel()
	if h.n.until(within, &h.parcels, func() bool { return h.outgoing() == nil }) != nil {
		return resp
	}
	return h.propose(ctx, *command) // for a new report
}

func (h *host) outgoing() (shipment *home.Shipment) {
	h.view(func(s *shard.Shard) {
		if !s.Halted {
			shipment = s.Home.Outgoing()
		}
	})
	return shipment
}

// ship is a leader's duty to take its home's parcels to their new homes.
func (h *host) ship(ctx context.Context) {
	var s *home.Shipment
	for h.n.until(ctx, &h.parcels, func() bool { s = h.outgoing(); return s != nil }) == nil {
		if h.deliver(ctx, s) != nil || h.propose(ctx, shard.Command{Shipped: s.Position}).Failure != nil {
			if h.n.pause(ctx, lastPause) != nil {
				return
			}
		}
	}
}

func (h *host) deliver(ctx context.Context, s *home.Shipment) error {
	whole := s.Pack()
	if _, err := h.awaitDeliveries(ctx, s.Await); err != nil {
		return err
	}
	for have := 0; have < whole.Size; {
		resp, err := h.n.call(ctx, at(s.To), request{Command: &shard.Command{Piece: new(whole.Cut(have, pieceBytes))}})
		if err != nil {
			return err
		}
		have = resp.Outcome.Have
	}
	return nil
}
