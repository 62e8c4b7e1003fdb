package edge

import (
	"context"
	"errors"
	"io"
	"maps"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/object"
	"github.com/parterre-kv/parterre/internal/basil/wire"
)

// maxHeard bounds the metadata and keys that are taken from one pair. Inline objects
// have a bound of their own, so that they crowd out nothing.
const (
	maxHeard       = 64 << 20
	maxHeardInline = 16 << 20
)

var errSelf = errors.New("that address leads to this very cluster")

// listener is one connection to a pair. It holds what the pair has said, and makes
// the records agree with that. It compares with the records themselves, so what
// an outage or another steward has left behind is put right too.
type listener struct {
	*Edge
	pair       *Pair
	prefetcher *prefetcher

	heard map[string]*heard // by namespace; nil until the roster has come
	// room and inlineRoom are what is left of maxHeard and maxHeardInline.
	room, inlineRoom int
	warned           bool
}

// heard is what a pair shares of one namespace. A list is not acted on until it is whole.
type heard struct {
	offers                 map[string]*wire.Offer
	popular, inline        int // how many of the offers are
	keys                   map[string]struct{}
	offersWhole, keysWhole bool
}

// mirror follows a pair until ctx ends.
func (e *Edge) mirror(ctx context.Context, pair Pair) {
	var logged string
	for wait := retryPause; ; wait = min(2*wait, e.limits.Lease/6) {
		l := &listener{Edge: e, pair: &pair, prefetcher: newPrefetcher(e), room: maxHeard, inlineRoom: maxHeardInline}
		began, err := time.Now(), l.listen(ctx)
		if ctx.Err() != nil {
			return
		}
		if l.heard != nil && time.Since(began) > e.glance() {
			wait, logged = retryPause, ""
		}
		if problem := err.Error(); problem != logged {
			e.log.Warn("cannot follow a paired cluster, and will keep trying", "venue", pair.Name, "error", problem)
			logged = problem
		}
		if api.Is(err, api.Unauthorized) { // It will never say what it removes.
			_ = l.forgetAllBut(ctx, nil)
		}
		if !pause(ctx, wait) {
			return
		}
	}
}

// listen runs one connection, and returns why it ended.
func (l *listener) listen(ctx context.Context) error {
	line, err := l.pair.dial(ctx, wire.Hello{Pair: true})
	if err != nil {
		return err
	}
	all, ctx := errgroup.WithContext(ctx)
	defer line.Close()
	defer context.AfterFunc(ctx, line.Close)()
	bulletins := make(chan wire.Bulletin)
	all.Go(func() error {
		stream, err := converse(line, &wire.Request{Bulletins: true})
		for err == nil {
			var b wire.Bulletin
			if b, err = wire.Receive[wire.Bulletin](stream, nil, wire.MaxReply); err == nil {
				select {
				case bulletins <- b:
				case <-ctx.Done():
				}
			}
		}
		if errors.Is(err, io.EOF) {
			return errors.New("it has hung up")
		}
		return err
	})
	all.Go(func() error { return l.prefetcher.run(ctx) })
	all.Go(func() (err error) {
		again := time.NewTicker(l.limits.Lease)
		defer again.Stop()
		for err == nil {
			select {
			case b := <-bulletins:
				err = l.hear(ctx, &b)
			case <-again.C:
				err = l.reflectAll(ctx)
			case <-ctx.Done():
				err = ctx.Err()
			}
		}
		return err
	})
	return all.Wait()
}

func (l *listener) hear(ctx context.Context, b *wire.Bulletin) error {
	if b.Roster != nil {
		return l.hearRoster(ctx, b.Roster)
	}
	switch h := l.heard[b.Namespace]; {
	case h == nil:
	case b.Objects != nil:
		if l.hearOffers(h, b.Objects); h.offersWhole {
			return l.reflectOffers(ctx, l.view(b.Namespace), h.offers)
		}
	case b.Keys != nil:
		if l.hearKeys(h, b.Keys); h.keysWhole {
			return l.view(b.Namespace).storePairedKeys(ctx, l.pair.Name, h.keys)
		}
	}
	return nil
}

func (l *listener) hearRoster(ctx context.Context, roster *wire.Roster) error {
	switch {
	case roster.Cluster == l.cluster.ID:
		return errSelf
	case len(roster.Namespaces) > Standard().Namespaces:
		return api.Problemf(api.OverLimit, "it claims %d namespaces, which no cluster has", len(roster.Namespaces))
	case l.heard == nil:
		l.log.Info("paired", "venue", l.pair.Name, "namespaces", len(roster.Namespaces))
	}
	now := make(map[string]*heard)
	for _, name := range roster.Namespaces {
		if err := api.CheckNamespace(name); err != nil {
			return err
		}
		if now[name] = l.heard[name]; now[name] == nil {
			now[name] = &heard{offers: make(map[string]*wire.Offer), keys: make(map[string]struct{})}
		}
	}
	l.heard = now
	if err := l.declarePairedKeys(ctx); err != nil {
		return err
	}
	return l.forgetAllBut(ctx, roster.Namespaces)
}

func (l *listener) hearOffers(h *heard, c *wire.Change[wire.Offer]) {
	drop := func(id string) {
		if old := h.offers[id]; old != nil {
			room, count, _ := l.shareOf(h, &old.Object)
			*room, *count = *room+weight(&old.Object), *count-1
			delete(h.offers, id)
		}
	}
	for _, id := range c.Gone {
		drop(id)
	}
	for _, offer := range c.Set {
		o := &offer.Object
		drop(string(o.ID))
		if room, count, most := l.shareOf(h, o); l.takes(object.CheckOffer(o), *count < most, room, weight(o)) {
			*count++
			o.Keys = slices.Compact(slices.Sorted(slices.Values(o.Keys)))
			h.offers[string(o.ID)] = &offer
		}
	}
	h.offersWhole = c.Last
}

// shareOf returns the bytes that are left for an object's kind, how many of that
// kind a namespace has, and how many it may.
func (l *listener) shareOf(h *heard, o *wire.Object) (room, count *int, most int) {
	if o.Size <= wire.MaxInline {
		return &l.inlineRoom, &h.inline, wire.MaxSharedInline
	}
	return &l.room, &h.popular, wire.MaxShared
}

func (l *listener) hearKeys(h *heard, c *wire.Change[string]) {
	const overhead = 64
	for _, key := range c.Gone {
		if _, had := h.keys[key]; had {
			l.room += len(key) + overhead
			delete(h.keys, key)
		}
	}
	for _, key := range c.Set {
		if _, has := h.keys[key]; !has && l.takes(wire.CheckKey(key), len(h.keys) < wire.MaxSharedKeys, &l.room, len(key)+overhead) {
			h.keys[key] = struct{}{}
		}
	}
	h.keysWhole = c.Last
}

// takes counts an object or a key in, unless it is faulty or past a limit.
func (l *listener) takes(fault error, few bool, room *int, bytes int) bool {
	if fault == nil && (!few || bytes > *room) {
		fault = api.Problemf(api.OverLimit, "a pair may share %d popular objects and %d keys in a namespace, of %d MiB in all, and %d inline objects, of %d MiB",
			wire.MaxShared, wire.MaxSharedKeys, maxHeard>>20, wire.MaxSharedInline, maxHeardInline>>20)
	}
	if fault != nil {
		l.passOver(fault)
		return false
	}
	*room -= bytes
	return true
}

// passOver logs the first thing that a connection has had to leave out.
func (l *listener) passOver(why error) {
	if !l.warned {
		l.log.Warn("leaving out some of what a paired cluster shares", "venue", l.pair.Name, "error", why)
	}
	l.warned = true
}

// reflectAll brings in the objects that a local one had stood in the way of, drops
// those that a restore has brought back, and has prefetches that failed tried again.
func (l *listener) reflectAll(ctx context.Context) (err error) {
	if l.heard == nil {
		return nil
	}
	names := slices.Sorted(maps.Keys(l.heard))
	for _, name := range names {
		h, ns := l.heard[name], l.view(name)
		if h.offersWhole {
			err = l.reflectOffers(ctx, ns, h.offers)
		}
		if h.keysWhole && err == nil {
			err = ns.storePairedKeys(ctx, l.pair.Name, h.keys)
		}
		if err != nil {
			return err
		}
	}
	return l.forgetAllBut(ctx, names)
}
