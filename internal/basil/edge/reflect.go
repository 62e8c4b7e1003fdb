package edge

import (
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/object"
	"github.com/parterre-kv/parterre/internal/basil/wire"
)

// reflectOffers makes a namespace's mirrors of the pair those that it offers.
// Mirrors are ordinary records, so searches and subscriptions find them as any other.
func (l *listener) reflectOffers(ctx context.Context, ns *namespace, offers map[string]*wire.Offer) error {
	venue, mirrors := l.pair.Name, make(map[wire.ObjectID]*object.Entry)
	var stale []*object.Entry
	err := ns.eachEntry(ctx, api.Search{Filter: object.AttrVenue + " = ?", Params: texts(venue), Passive: true}, func(e *object.Entry) error {
		if offer := offers[string(e.ID)]; offer != nil && e.Mirrors(venue, &offer.Object) && l.hasRoomFor(e.Size) {
			mirrors[e.ID] = e
		} else {
			stale = append(stale, e)
		}
		return nil
	})
	if err == nil {
		err = ns.dropMirrors(ctx, stale)
	}
	if err != nil {
		return err
	}
	var all, small []*wire.Offer
	for _, offer := range offers {
		switch size := offer.Object.Size; {
		case size <= wire.MaxInline:
			small = append(small, offer)
		case l.hasRoomFor(size):
			all = append(all, offer)
		default:
			l.passOver(api.Problemf(api.OverLimit, "an object of %d bytes is over a quarter of what this cluster keeps of popular ones", size))
		}
	}
	slices.SortFunc(small, func(a, b *wire.Offer) int { return a.Object.Published.Compare(b.Object.Published) })
	large := len(all)
	all = append(all, small...)
	refusals, wishes := make([]error, len(all)), make([]wish, len(all))
	reflectOne := func(i int, offer *wire.Offer) (err error) {
		e := mirrors[offer.Object.ID]
		if e == nil || !slices.Equal(e.Keys, offer.Object.Keys) {
			e, refusals[i], err = ns.reflectOffer(ctx, venue, offer.Object)
		}
		// One that has been cached before has had its turn.
		if e != nil && e.Venue == venue && !e.IsInline() && offer.Object.Cached && e.Popular.IsZero() && !offer.Popular.IsZero() {
			wishes[i] = wish{Namespace: ns.name, Object: e.ID, Prefetch: offer.Popular}
		}
		return err
	}
	err = forEach(all[:large], reflectOne)
	for i := large; i < len(all) && err == nil; i++ { // in turn, since they may be news such as a score
		err = reflectOne(i, all[i])
	}
	if i := slices.IndexFunc(refusals, func(err error) bool { return err != nil }); i >= 0 {
		l.passOver(refusals[i])
	}
	l.prefetcher.set(ns.name, slices.DeleteFunc(wishes, func(w wish) bool { return w.Object == "" }))
	return err
}

func (e *Edge) hasRoomFor(size int64) bool { return size <= wire.MaxInline || e.stock.Takes(size) }

// reflectOffer returns the object that now has the offer's id, which may be another
// venue's. What the namespace will never take is a refusal, and not a failure. If
// that is the attributes, the mirror goes without them.
func (ns *namespace) reflectOffer(ctx context.Context, venue string, o wire.Object) (e *object.Entry, refused, err error) {
	ctx, cancel := context.WithTimeout(ctx, callTime)
	defer cancel()
	write := func() (*object.Entry, error) {
		return ns.update(ctx, o.ID, func() *object.Entry { return object.NewMirror(venue, &o) }, func(e *object.Entry) error {
			if e.Mirrors(venue, &o) {
				e.Reflect(venue, o.Keys, time.Now())
			}
			return nil
		})
	}
	if err = ns.provide(ctx); err == nil {
		if e, err = write(); lasting(err) && len(o.Attrs) > 0 {
			refused, o.Attrs = err, nil
			e, err = write()
		}
	}
	switch {
	case lasting(err):
		return nil, err, nil
	case err != nil:
		return nil, nil, err
	}
	return e, refused, nil
}

// lasting reports whether a write would be refused again.
func lasting(err error) bool {
	p, ok := refusal(err)
	return ok && p.Status < http.StatusInternalServerError && p.Code != api.Overloaded
}

func (ns *namespace) dropMirrors(ctx context.Context, mirrors []*object.Entry) error {
	return forEach(mirrors, func(_ int, m *object.Entry) error {
		ctx, cancel := context.WithTimeout(ctx, callTime)
		defer cancel()
		_, err := ns.revise(ctx, m.ID, nil, func(e *object.Entry) error {
			if e.Mirrors(m.Venue, &m.Object) {
				e.Reflect(m.Venue, nil, time.Now())
			}
			return nil
		})
		if api.Is(err, api.NotFound) {
			return nil
		}
		return err
	})
}

// forgetAllBut drops the pair's mirrors and keys in every namespace but those given.
func (l *listener) forgetAllBut(ctx context.Context, namespaces []string) error {
	return l.forget(ctx, api.Search{Filter: object.AttrVenue + " = ?", Params: texts(l.pair.Name)}, namespaces)
}

// forgetUnpaired drops what came from clusters with which this one is not paired.
// A restore may bring that at any time.
func (e *Edge) forgetUnpaired(ctx context.Context) error {
	names := []string{""} // A filter's list may not be empty.
	for _, pair := range e.pairs {
		names = append(names, pair.Name)
	}
	return e.forget(ctx, api.Search{Filter: object.AttrVenue + " NOT IN ?", Params: []api.Value{{Value: object.Set(names)}}}, nil)
}

// forget drops the mirrors and keys that match a filter on their venue, outside some namespaces.
func (e *Edge) forget(ctx context.Context, q api.Search, outside []string) error {
	q.Passive = true
	for _, name := range e.namespaceNames() {
		if slices.Contains(outside, name) {
			continue
		}
		var mirrors []*object.Entry
		ns := e.view(name)
		err := ns.eachEntry(ctx, q, func(e *object.Entry) error { mirrors = append(mirrors, e); return nil })
		if err == nil {
			err = ns.dropMirrors(ctx, mirrors)
		}
		if err != nil {
			return err
		}
	}
	q.Filter += " AND " + attrNamespace + " NOT IN ?"
	q.Params = append(slices.Clone(q.Params), api.Value{Value: object.Set(append([]string{""}, outside...))})
	return e.dropPairedKeys(ctx, q)
}
