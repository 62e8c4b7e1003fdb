package edge

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/object"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/geo"
)

const (
	rollCallDevices = 256
	rollCallPause   = 100 * time.Millisecond // between two calls, and two looks at the answers
	rollCallLooks   = 10
)

// locate describes an object, and says who has it.
func (s *session) locate(ctx context.Context, id wire.ObjectID) (wire.Reply, error) {
	e, err := s.load(ctx, id)
	if err != nil {
		return wire.Reply{}, err
	}
	online, err := s.holdersOf(ctx, e)
	return wire.Reply{Object: &e.Object, Holders: s.addresses(online)}, err
}

// holdersOf returns the other devices that are online and have an object, nearest first.
func (s *session) holdersOf(ctx context.Context, e *object.Entry) ([]presence, error) {
	online, err := s.onlineHolders(ctx, e)
	if err == nil && len(online) == 0 && e.Unlisted {
		online, err = s.callRoll(ctx, e)
	}
	nearestFirst(online, s.at.Load())
	return online, err
}

func (s *session) addresses(online []presence) (holders []wire.Holder) {
	for _, p := range online {
		holders = append(holders, wire.Holder{Device: p.Device, Addr: dialable(p.Addr, s.ip)})
	}
	return holders
}

func (s *session) onlineHolders(ctx context.Context, e *object.Entry) ([]presence, error) {
	// A guest may fetch from the device whose identity it shares.
	return s.online(ctx, slices.DeleteFunc(e.Holders(), func(device wire.DeviceID) bool { return device == s.device && !s.guest }))
}

// online returns the presence of those of some devices that have one.
func (ns *namespace) online(ctx context.Context, devices []wire.DeviceID) (online []presence, _ error) {
	for _, device := range devices {
		switch p, err := ns.lookUp(ctx, device); {
		case err == nil:
			online = append(online, p)
		case !api.Is(err, api.NotFound):
			return nil, err
		}
	}
	return online, nil
}

// callRoll asks devices whether they have an object whose list of holders had no
// room for them, and waits a moment for one to say so. That costs a message to
// each, so calls are spaced out.
func (s *session) callRoll(ctx context.Context, e *object.Entry) (online []presence, err error) {
	asked, id := false, e.ID
	for range rollCallLooks {
		if last, now := s.calledAt.Load(), time.Now().UnixNano(); !asked && s.roll.isWhole() && now-last > int64(rollCallPause) {
			if asked = s.calledAt.CompareAndSwap(last, now); asked {
				s.review(id, slices.Concat(e.Linkers(), s.roll.some(rollCallDevices))...)
			}
		}
		pause(ctx, rollCallPause)
		if e, err = s.load(ctx, id); err == nil {
			online, err = s.onlineHolders(ctx, e)
		}
		if err != nil || len(online) > 0 {
			break
		}
	}
	return online, err
}

// nearestFirst sorts holders by distance. Those without a position come last, and
// ties fall at random, which spreads a crowd over them.
func nearestFirst(holders []presence, from *wire.Point) {
	distance := func(p presence) float64 {
		if from == nil || p.Position == nil {
			return math.Inf(1)
		}
		return geo.Distance(from.Lat, from.Lon, p.Position.Lat, p.Position.Lon)
	}
	rand.Shuffle(len(holders), func(i, j int) { holders[i], holders[j] = holders[j], holders[i] })
	slices.SortStableFunc(holders, func(a, b presence) int { return cmp.Compare(distance(a), distance(b)) })
}

// dialable returns addr, unless it would lead a device at from back to itself.
func dialable(addr string, from netip.Addr) string {
	if to, err := netip.ParseAddrPort(addr); err != nil || to.Addr().IsLoopback() && !from.IsLoopback() {
		return ""
	}
	return addr
}

// hold lists the device as a holder of objects, and says which copies are needed.
func (s *session) hold(ctx context.Context, ids []wire.ObjectID) (wire.Reply, error) {
	standings := make([]wire.Standing, len(ids))
	err := s.updateEach(ctx, ids, func(i int, e *object.Entry) {
		if !s.guest {
			e.Hold(s.device, s.roll.where)
		}
		standings[i] = e.Standing(s.device)
	})
	return wire.Reply{Standings: standings}, err
}

func (s *session) release(ctx context.Context, ids []wire.ObjectID) error {
	if s.readOnly() {
		return nil
	}
	return s.updateEach(ctx, ids, func(_ int, e *object.Entry) { e.Release(s.device, s.roll.where) })
}

// updateEach changes the holders of those objects that exist.
func (s *session) updateEach(ctx context.Context, ids []wire.ObjectID, change func(i int, e *object.Entry)) error {
	if len(ids) > wire.MaxPage {
		return api.Problemf(api.OverLimit, "a request takes at most %d ids, not %d", wire.MaxPage, len(ids))
	}
	return forEach(ids, func(i int, id wire.ObjectID) error {
		e, err := s.update(ctx, id, nil, func(e *object.Entry) error { change(i, e); return nil })
		switch {
		case api.Is(err, api.NotFound):
			return nil
		case err == nil && e.Dirty() && e.Lacking(s.roll.where) > 0:
			s.keeper.repairs.add(e.Owner, id)
		}
		return err
	})
}
