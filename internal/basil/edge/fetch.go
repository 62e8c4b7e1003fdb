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
	if e.Cached || !e.IsMirror() && (len(online) == 0 || !s.stock.Takes(e.Size)) {
		return s.direct(e, online), nil
	}
	if !e.IsMirror() && !f.Pair {
		if allowed := s.ration(ctx, e, f, online); len(allowed) > 0 {
			return s.direct(e, allowed), nil
		}
	}
	switch err := s.usher.await(ctx, wish{Namespace: s.name, Object: e.ID}); {
	case err != nil && e.IsMirror() && len(online) == 0:
		return wire.Reply{}, err
	case err != nil:
		return s.direct(e, online), nil //nolint:nilerr // The holders may give what the edge could not.
	}
	if e, err = s.load(ctx, f.ID); err != nil {
		return wire.Reply{}, err
	}
	return wire.Reply{Object: &e.Object, Wait: !e.Cached}, nil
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
