package edge

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/parterre-kv/parterre/internal/access"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/object"
	"github.com/parterre-kv/parterre/internal/basil/wire"
)

const (
	// maxListeners bounds the clusters that one server sends bulletins to.
	maxListeners = 2 * MaxPairs
	// Before a list is worked out again, it rests for restFactor times as long as
	// that took: at least restLeast, and at most a lease.
	restLeast  = 100 * time.Millisecond
	restFactor = 9
)

// announcer tells one paired cluster of this one's popular and inline objects, and keys. It
// keeps nothing beyond the connection: the next starts from the whole lists.
type announcer struct {
	*Edge
	permit *access.Permit
	stream wire.Stream

	sending sync.Mutex
}

// servePair runs the connection of another cluster, which makes one request.
func (e *Edge) servePair(line *wire.Downlink, permit *access.Permit) {
	ctx, hangUp := context.WithCancel(e.ctx)
	defer hangUp()
	defer permit.OnRevoke(hangUp)()
	defer e.listeners.Add(-1)
	if e.listeners.Add(1) > maxListeners {
		line.Refuse(api.Problemf(api.Overloaded, "this server is at its limit of %d paired clusters", maxListeners))
		return
	}
	if err := e.awaitCluster(ctx); err != nil {
		line.Refuse(e.problem(err))
		return
	}
	if line.Welcome(&wire.Welcome{}, e.buffers) != nil {
		return
	}
	context.AfterFunc(ctx, line.Close)
	unasked := time.AfterFunc(callTime, hangUp)
	stream, err := line.Accept()
	if unasked.Stop(); err != nil {
		return
	}
	if req, err := line.Request(stream); err != nil || !req.Bulletins {
		send(stream, &wire.Reply{Problem: api.Problemf(api.BadRequest, "a paired cluster may ask only for bulletins")})
		return
	}
	send(stream, &wire.Reply{})
	e.workers.Go(func() {
		_, _ = io.CopyN(io.Discard, stream, 1)
		hangUp()
	})
	if err := (&announcer{Edge: e, permit: permit, stream: stream}).run(ctx); ctx.Err() == nil {
		e.log.Info("stopped telling a paired cluster, which will ask again", "error", err)
	}
}

// run follows each namespace that the token reaches, as they come into being.
func (a *announcer) run(ctx context.Context) error {
	if err := a.refresh(ctx); err != nil { // A roster that lacked a namespace would empty it.
		return err
	}
	all, ctx := errgroup.WithContext(ctx)
	all.Go(func() error {
		var told []string
		for first := true; first || pause(ctx, a.glance()/4); first = false {
			names := slices.DeleteFunc(a.namespaceNames(), func(name string) bool { return a.permit.Namespace(name) != nil })
			if !first && slices.Equal(names, told) {
				continue
			}
			if err := a.send(&wire.Bulletin{Roster: &wire.Roster{Cluster: a.cluster.ID, Namespaces: names}}); err != nil {
				return err
			}
			for _, name := range names {
				if !slices.Contains(told, name) {
					all.Go(func() error { return a.announceObjects(ctx, a.view(name)) })
					all.Go(func() error { return a.announceKeys(ctx, a.view(name)) })
				}
			}
			told = names
		}
		return ctx.Err()
	})
	return all.Wait()
}

func (a *announcer) send(b *wire.Bulletin) error {
	a.sending.Lock()
	defer a.sending.Unlock()
	_ = a.stream.SetWriteDeadline(time.Now().Add(sendTime))
	return wire.Send(a.stream, nil, b)
}

func (a *announcer) announceObjects(ctx context.Context, ns *namespace) error {
	const popular = object.AttrPopular + " IS NOT NULL"
	inline := fmt.Sprintf("(%s <= %d AND %s IS NULL)", wire.AttrSize, wire.MaxInline, object.AttrVenue)
	changes := differ[wire.Offer]{
		name:   func(o *wire.Offer) string { return string(o.Object.ID) },
		weight: func(o *wire.Offer) int { return weight(&o.Object) },
		send:   func(c *wire.Change[wire.Offer]) error { return a.send(&wire.Bulletin{Namespace: ns.name, Objects: c}) },
	}
	return ns.track(ctx, popular+" OR "+inline, func() error {
		large, err := ns.latestOffers(ctx, popular, object.AttrPopular, wire.MaxShared)
		if err != nil {
			return err
		}
		small, err := ns.latestOffers(ctx, inline, wire.AttrChanged, wire.MaxSharedInline)
		if err != nil {
			return err
		}
		return changes.to(append(large, small...))
	})
}

// latestOffers returns the n matches of a filter that are latest by an attribute.
func (ns *namespace) latestOffers(ctx context.Context, filter, by string, n int) (offers []wire.Offer, _ error) {
	err := ns.eachEntry(ctx, api.Search{Filter: filter, OrderBy: by, Descending: true, Passive: true}, func(e *object.Entry) error {
		if offers = append(offers, wire.Offer{Object: e.Object, Popular: e.Popular}); len(offers) == n {
			return errEnough
		}
		return nil
	})
	return offers, err
}

func (a *announcer) announceKeys(ctx context.Context, ns *namespace) error {
	changes := differ[string]{
		name:   func(key *string) string { return *key },
		weight: func(key *string) int { return len(*key) },
		send:   func(c *wire.Change[string]) error { return a.send(&wire.Bulletin{Namespace: ns.name, Keys: c}) },
	}
	return ns.track(ctx, object.AttrVenue+" IS NULL", func() error {
		list := newKeyList(&wire.Keys{}, wire.MaxSharedKeys)
		if err := ns.scanKeys(ctx, list, false); err != nil {
			return err
		}
		return changes.to(list.trim())
	})
}

// track calls look, and again after each change to the objects that match a filter.
// Changes that come close together share one look.
func (ns *namespace) track(ctx context.Context, filter string, look func() error) error {
	for {
		var next time.Time
		err := ns.withAttributes(ctx, func() error {
			return eachEvent(ctx, ns.records, ns.collection, api.Watch{Filter: filter, Settled: true}, func(event *api.Event) (err error) {
				switch began := time.Now(); event.Kind {
				case api.Ready:
					err = look()
					next = time.Now().Add(min(max(restLeast, restFactor*time.Since(began)), ns.limits.Lease))
				case api.Enter, api.Update, api.Exit, api.Reset:
					err = errEnough
				}
				return err
			})
		})
		if !errors.Is(err, errEnough) {
			return err
		}
		if !pause(ctx, time.Until(next)) {
			return ctx.Err()
		}
	}
}

// differ sends a list as the changes to the one that it last sent.
type differ[T any] struct {
	name   func(*T) string
	weight func(*T) int
	send   func(*wire.Change[T]) error

	sent map[string][sha256.Size]byte // nil before the first
}

func (d *differ[T]) to(list []T) error {
	var change wire.Change[T]
	sums := make(map[string][sha256.Size]byte, len(list))
	for i := range list {
		encoded, err := api.Marshal(api.Msgpack, &list[i])
		if err != nil {
			return err
		}
		name, sum := d.name(&list[i]), sha256.Sum256(encoded)
		if sums[name] = sum; d.sent[name] != sum {
			change.Set = append(change.Set, list[i])
		}
	}
	for name := range d.sent {
		if _, stays := sums[name]; !stays {
			change.Gone = append(change.Gone, name)
		}
	}
	if d.sent != nil && len(change.Gone)+len(change.Set) == 0 {
		return nil
	}
	d.sent = sums
	return d.sendPages(change)
}

func (d *differ[T]) sendPages(rest wire.Change[T]) error {
	for {
		gone, set := min(len(rest.Gone), wire.MaxPage), 0
		for bytes := 0; gone == len(rest.Gone) && set < min(len(rest.Set), wire.MaxPage) && bytes < pageBytes; set++ {
			bytes += d.weight(&rest.Set[set])
		}
		page := wire.Change[T]{Gone: rest.Gone[:gone], Set: rest.Set[:set], Last: gone == len(rest.Gone) && set == len(rest.Set)}
		if err := d.send(&page); err != nil || page.Last {
			return err
		}
		rest.Gone, rest.Set = rest.Gone[gone:], rest.Set[set:]
	}
}
