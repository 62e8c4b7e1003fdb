package items

import (
	"context"
	"errors"
	"slices"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
	"github.com/parterre-kv/parterre/internal/rpc"
)

type changeRequest struct {
	Stamp   uint64 // of the caller's view
	Change  Change
	Tickets []ticket // of each server that it has come through
}

type changeReply struct {
	Result Result
	Route  route
}

// route tells a caller how its request fared.
type route struct {
	StoodIn   bool // The owner did not serve it.
	OtherView bool // Nobody did.
}

// Change carries out a command at the item's owner. After an error, it may or may not have been.
func (s *Store) Change(ctx context.Context, c Change) (result Result, err error) {
	if v := s.view(); v != nil && v.Owner([]byte(c.Key)) == v.Self {
		if result, err = s.shelf.change(v, c, nil, false); !errors.Is(err, errOtherView) {
			return result, err
		}
	}
	err = s.withView(ctx, func(ctx context.Context, v *ring.View) error {
		reply, err := s.routeChange(ctx, v, c, nil)
		result = reply.Result
		return err
	})
	return result, err
}

// serveChange passes a command on only to servers ahead of this one in an order
// that the caller shares, so none goes round in a circle.
func (s *Store) serveChange(ctx context.Context, req changeRequest) (reply changeReply, err error) {
	err = errOtherView
	if v := s.view(); v != nil && (v.Stamp == req.Stamp || v.Owner([]byte(req.Change.Key)) == v.Self) {
		reply, err = s.routeChange(ctx, v, req.Change, req.Tickets)
	}
	if errors.Is(err, errOtherView) {
		return changeReply{Route: route{OtherView: true}}, nil
	}
	return reply, err
}

func (s *Store) routeChange(ctx context.Context, v *ring.View, c Change, tickets []ticket) (reply changeReply, err error) {
	order := v.Order(c.Key)
	for i, server := range order {
		if server == v.Self {
			reply.Result, err = s.shelf.change(v, c, tickets, i > 0)
			reply.Route.StoodIn = i > 0
		} else if err = s.pay(server); errors.Is(err, ring.ErrSilent) {
			continue
		} else if err == nil {
			reply, err = s.change.Call(ctx, server, changeRequest{v.Stamp, c, append(slices.Clip(tickets), s.debts.ticket())})
			if mayRunYet(err) {
				s.debts.incur(order[:i+1]...)
			}
		}
		switch {
		case reply.Route.OtherView:
			return reply, errOtherView
		case errors.Is(err, ring.ErrSilent) && (c.Verb.repeatable() || errors.Is(err, rpc.ErrNotSent)):
			continue
		case errors.Is(err, ring.ErrSilent):
			err = api.Problemf(api.Unavailable, "server %s fell silent, and may or may not have carried out the command", v.Name(server))
		}
		if reply.Route.StoodIn || err != nil {
			s.debts.incur(order[:i]...)
		}
		break
	}
	return reply, err
}

// mayRunYet reports whether a call was sent, and given up on before it had ended.
func mayRunYet(err error) bool {
	gaveUp := errors.Is(err, ring.ErrSilent) || errors.Is(err, context.DeadlineExceeded) || errors.Is(err, context.Canceled)
	return gaveUp && !errors.Is(err, rpc.ErrNotSent)
}
