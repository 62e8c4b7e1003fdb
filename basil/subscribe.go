package basil

import (
	"context"
	"math"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/wire"
)

// Interest says what a subscription is told of. Times are by the edge's clock.
type Interest struct {
	// Filter matches every object if it is zero.
	Filter client.Filter
	// From is now if zero. If it is in the past, the subscription starts with
	// the matches that were put, linked or unlinked since then, newest first by
	// [Object.Published].
	From time.Time
	// Until is when the subscription ends, or never if zero.
	Until time.Time
	// Recent, unless 0, bounds how many objects of the past are told unasked.
	// [Subscription.More] gives older ones.
	Recent int
	// Name, if set, makes the subscription outlast its process. Subscribing
	// under that name again, with the same filter, goes on from where it was,
	// in its first time frame, and tells of what was missed.
	Name string
	// Existing makes Subscribe fail with [ErrNotFound], and begin nothing, unless
	// there is a subscription with that Name.
	Existing bool
}

const (
	// maxSubscriptions leaves the rest of the lasting streams to relays.
	maxSubscriptions = wire.MaxLasting - 2*maxDownloads
	// skew is how far the servers' clocks are allowed to be from the one that
	// the device last heard.
	skew = time.Minute
)

// Subscribe starts telling of objects as they come to match, by a put or a link.
// Nothing that happens after it returns is missed. The context bounds only the
// subscribing. A device may have 64 subscriptions that are not closed.
func (d *Device) Subscribe(ctx context.Context, interest Interest) (*Subscription, error) {
	c, _, _ := d.edge.state()
	start, err := interest.progress(c.now())
	if err != nil {
		return nil, err
	}
	s := &Subscription{device: d, name: interest.Name, progress: start, replies: make(chan wire.Reply), searching: make(chan struct{}, 1)}
	s.life, s.end = context.WithCancelCause(d.life)
	if err := s.start(ctx, interest.Existing); err != nil {
		s.stop()
		s.release()
		return nil, err
	}
	return s, nil
}

func (i Interest) progress(now time.Time) (p progress, err error) {
	switch {
	case i.Recent < 0:
		return p, invalidf("the number of recent objects is %d; it cannot be negative", i.Recent)
	case !i.From.IsZero() && !i.Until.IsZero() && i.Until.Before(i.From):
		return p, invalidf("the time frame ends at %s, before it starts at %s", i.Until.Format(time.RFC3339Nano), i.From.Format(time.RFC3339Nano))
	}
	p = progress{
		Follow: wire.Follow{From: i.From, Until: i.Until}, Ended: !i.Until.IsZero() && i.Until.Before(now),
		told: map[fingerprint]struct{}{},
	}
	if p.Follow.Filter, err = filterDoc(i.Filter); err != nil || i.From.IsZero() || i.From.After(now.Add(skew)) {
		return p, err
	}
	// An object came to match between its put and the last change of its keys.
	// Nothing says just when, so the past has each that may have in the frame.
	past := client.And(i.Filter, client.Ge(wire.AttrChanged, i.From))
	if !i.Until.IsZero() {
		past = client.And(past, client.Le(wire.AttrPublished, i.Until))
	}
	p.Past, p.Owed = &wire.Find{Order: wire.Newest}, int64(i.Recent)
	if i.Recent == 0 {
		p.Owed = math.MaxInt64
	}
	p.Past.Filter, err = filterDoc(past)
	return p, err
}

// start follows first and searches second, so that the two overlap and leave no gap.
func (s *Subscription) start(ctx context.Context, existing bool) error {
	resumed, err := s.recall()
	if err != nil {
		return err
	}
	if existing && !resumed {
		return s.device.noSubscription(s.name)
	}
	if err := s.enrol(); err != nil {
		return err
	}
	var first wire.Reply
	if !s.progress.Ended {
		if first, err = s.follow(ctx); err != nil {
			return err
		}
	}
	if !resumed && s.progress.Owed > 0 {
		if err := s.search(ctx, 0); err != nil {
			return rebase(err, s.progress.Past.Filter.Text, s.progress.Follow.Filter.Text)
		}
	}
	s.mu.Lock()
	if !s.progress.Ended {
		s.progress.hear(first)
	}
	s.started = true
	s.mu.Unlock()
	if err := s.save(); err != nil {
		return err
	}
	if s.life.Err() != nil { // The device was closed, perhaps before the save.
		return interrupted(s.life)
	}
	return nil
}

func (s *Subscription) enrol() error {
	d := s.device
	d.mu.Lock()
	defer d.mu.Unlock()
	switch {
	case d.life.Err() != nil:
		return deviceClosed()
	case len(d.subscriptions) == maxSubscriptions:
		return failf(api.OverLimit, "a device may have at most %d subscriptions open", maxSubscriptions)
	}
	d.subscriptions[s] = struct{}{}
	return nil
}
