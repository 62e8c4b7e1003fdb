package edge

import (
	"context"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/crowd"
	"github.com/parterre-kv/parterre/internal/basil/object"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/record"
)

// ticketTime is how long a ticket lets a download begin. It allows for servers
// whose clocks are minutes apart.
const ticketTime = 10 * time.Minute

// fetch tells a device where to download an object: from the edge, from some of
// its holders, or not yet.
func (s *session) fetch(ctx context.Context, f *wire.Fetch) (wire.Reply, error) {
	e, err := s.load(ctx, f.ID)
	switch {
	case err != nil:
		return wire.Reply{}, err
	case f.Pair && (e.IsMirror() || e.Popular.IsZero()):
		return wire.Reply{}, api.Problemf(api.NotFound, "namespace %s does not share object %s", record.Quote(s.name), f.ID)
	case e.IsInline() || e.Cached && !f.Failed:
		return wire.Reply{Object: &e.Object}, nil
	}
	online, err := s.holdersOf(ctx, e)
	if err != nil {
		return wire.Reply{}, err
	}
	if e.Cached || !s.stock.Takes(e.Size) || !e.IsMirror() && len(online) == 0 {
		return s.direct(e, online), nil
	}
	if !e.IsMirror() && !f.Pair {
		if allowed := s.ration(ctx, e, f, online); len(allowed) > 0 {
			return s.direct(e, allowed), nil
		}
	}
	return s.awaitPull(ctx, e)
}

// awaitPull answers a device that is one of a crowd. It goes by the object as it is
// after the wait, during which that may have been removed.
func (s *session) awaitPull(ctx context.Context, was *object.Entry) (wire.Reply, error) {
	failure := s.usher.await(ctx, wish{Namespace: s.name, Object: was.ID})
	if api.Is(failure, api.Overloaded) {
		pause(ctx, s.glance())
		failure = nil
	}
	e, err := s.load(ctx, was.ID)
	switch gone := api.Is(failure, api.NotFound); {
	case err != nil:
		return wire.Reply{}, err
	case gone && e.IsMirror() && e.Published.Equal(was.Published): // Its venue's word is on the way.
		return wire.Reply{}, failure
	case gone || failure == nil || e.Cached:
		return wire.Reply{Object: &e.Object, Wait: !e.Cached}, nil
	}
	switch online, err := s.holdersOf(ctx, e); {
	case err != nil:
		return wire.Reply{}, err
	case len(online) > 0 || !e.IsMirror(): // The holders may give what the edge could not.
		return s.direct(e, online), nil
	}
	if p, ok := refusal(failure); ok && p.Code == venueFailed { // As a problem, the device would try again.
		return wire.Reply{Object: &e.Object, Failure: p.Detail}, nil
	}
	return wire.Reply{}, failure
}

// ration returns those of the holders that the device may use, or none if it is
// one of a crowd.
func (s *session) ration(ctx context.Context, e *object.Entry, f *wire.Fetch, online []presence) []presence {
	r := request{Namespace: s.name, Object: e.ID, Published: e.Published, Ask: crowd.Ask{Device: s.device, Copy: f.Copy, Failed: f.Failed}}
	if slices.ContainsFunc(e.Keepers, func(keeper wire.DeviceID) bool { return keeper != e.Owner }) {
		r.Copied = e.Owner
	}
	for _, p := range online {
		r.Ask.Holders = append(r.Ask.Holders, p.Device)
	}
	allowed, err := s.usher.ask(ctx, r)
	if err != nil {
		return online // Sparing a holder is not worth a failed download.
	}
	return slices.DeleteFunc(slices.Clone(online), func(p presence) bool { return !slices.Contains(allowed, p.Device) })
}

func (s *session) direct(e *object.Entry, holders []presence) wire.Reply {
	return wire.Reply{Object: &e.Object, Holders: s.addresses(holders), Ticket: s.ticket(s.device, e.ID)}
}

func (ns *namespace) ticket(device wire.DeviceID, id wire.ObjectID) []byte {
	return wire.Grant{Namespace: ns.name, Device: device, Object: id}.Ticket(*ns.ticketKey.Load(), time.Now().Add(ticketTime))
}
