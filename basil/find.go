package basil

import (
	"context"
	"errors"
	"iter"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/clientvalue"
)

// Order is the order in which a [Query] gives objects.
type Order int

// The orders. Age is by [Object.Published].
const (
	Oldest Order = iota
	Newest
	// Random draws a sample, and needs a limit of at most 1,000.
	Random
)

var orders = map[Order]string{Oldest: wire.Oldest, Newest: wire.Newest, Random: wire.Random}

// Query selects objects, at the edge. The zero Query gives all, oldest first.
type Query struct {
	Filter client.Filter
	Order  Order
	// Limit bounds how many are given, unless it is 0.
	Limit int
}

// Get gives the objects under a key that a query selects. An error ends the
// sequence. It fetches pages as they are needed, so it may or may not see
// changes that are made meanwhile.
func (d *Device) Get(ctx context.Context, key string, q Query) iter.Seq2[Object, error] {
	return d.get(ctx, only, key, q)
}

// GetFromAll is Get for the objects under any prefix of the key, each once.
func (d *Device) GetFromAll(ctx context.Context, key string, q Query) iter.Seq2[Object, error] {
	return d.get(ctx, prefixes, key, q)
}

func (d *Device) get(ctx context.Context, reach reach, key string, q Query) iter.Seq2[Object, error] {
	keys, err := reach(key)
	if err != nil {
		return failing(err)
	}
	return d.find(ctx, q, client.And(q.Filter, anyKey(keys)))
}

func anyKey(keys []string) client.Filter {
	if len(keys) == 1 {
		return Key(keys[0])
	}
	return client.Overlaps(wire.AttrKeys, keys...)
}

// Find is Get for the whole namespace.
func (d *Device) Find(ctx context.Context, q Query) iter.Seq2[Object, error] {
	return d.find(ctx, q, q.Filter)
}

// find searches with a filter that starts with the query's own.
func (d *Device) find(ctx context.Context, q Query, filter client.Filter) iter.Seq2[Object, error] {
	first, err := q.doc(filter)
	if err != nil {
		return failing(err)
	}
	return func(yield func(Object, error) bool) {
		for find, given := first, 0; q.Limit == 0 || given < q.Limit; {
			if find.Limit = wire.MaxPage; q.Limit > 0 {
				find.Limit = min(find.Limit, q.Limit-given)
			}
			page, err := d.read(ctx, &wire.Request{Find: &find})
			if err != nil {
				yield(Object{}, rebase(err, filter.String(), q.Filter.String()))
				return
			}
			for _, doc := range page.Objects {
				if given++; !yield(objectOf(doc), nil) {
					return
				}
			}
			if find.Cursor = page.Cursor; find.Cursor == "" {
				return
			}
		}
	}
}

func (q Query) doc(filter client.Filter) (find wire.Find, err error) {
	order, known := orders[q.Order]
	switch {
	case !known:
		return find, invalidf("%d is not an order", q.Order)
	case q.Limit < 0:
		return find, invalidf("the limit is %d; it cannot be negative", q.Limit)
	case q.Order == Random && (q.Limit == 0 || q.Limit > wire.MaxPage):
		return find, invalidf("a random selection needs a limit from 1 to %d, not %d", wire.MaxPage, q.Limit)
	}
	doc, err := filterDoc(filter)
	return wire.Find{Filter: doc, Order: order}, err
}

func filterDoc(f client.Filter) (wire.Filter, error) {
	if refusal, ok := errors.AsType[*client.Error](f.Err()); ok {
		return wire.Filter{}, &failure{detail: *refusal}
	}
	doc := wire.Filter{Text: f.String()}
	for _, param := range f.Params() {
		doc.Params = append(doc.Params, api.Value{Value: clientvalue.Stored(param)})
	}
	return doc, nil
}

func failing(err error) iter.Seq2[Object, error] {
	return func(yield func(Object, error) bool) { yield(Object{}, err) }
}

// GetUntil gives the objects that are under a key and match a filter, newest
// first, and then those that come to be until the given time, by the edge's
// clock. It is a short form of [Device.Subscribe].
func (d *Device) GetUntil(ctx context.Context, key string, filter client.Filter, until time.Time) iter.Seq2[Object, error] {
	if err := wire.CheckKey(key); err != nil {
		return failing(public(err))
	}
	return func(yield func(Object, error) bool) {
		underKey := client.And(filter, Key(key))
		s, err := d.Subscribe(ctx, Interest{Filter: underKey, From: time.Unix(0, 0), Until: until})
		if err != nil {
			yield(Object{}, rebase(err, underKey.String(), filter.String()))
			return
		}
		defer s.Close()
		s.Objects(ctx)(yield)
	}
}

// ListKeys returns, sorted, the keys that start with prefix and have an object,
// here or at a paired cluster.
func (d *Device) ListKeys(ctx context.Context, prefix string) ([]string, error) {
	keys := []string{}
	for req := (wire.Keys{Prefix: prefix}); ; {
		page, err := d.read(ctx, &wire.Request{Keys: &req})
		if err != nil {
			return nil, err
		}
		if keys, req.After = append(keys, page.Keys...), page.Cursor; req.After == "" {
			return keys, nil
		}
	}
}

// KeyVenues is ListKeys with the venues of each key, sorted. They are named as in
// [Object.Venue], so this one is "".
func (d *Device) KeyVenues(ctx context.Context, prefix string) (map[string][]string, error) {
	venues := map[string][]string{}
	for req := (wire.Keys{Prefix: prefix, Venues: true}); ; {
		page, err := d.read(ctx, &wire.Request{Keys: &req})
		if err != nil {
			return nil, err
		}
		if len(page.Venues) != len(page.Keys) {
			return nil, failf(api.Internal, "the edge's answer lacks the venues")
		}
		for i, key := range page.Keys {
			venues[key] = page.Venues[i]
		}
		if req.After = page.Cursor; req.After == "" {
			return venues, nil
		}
	}
}

// Stat returns an object's present metadata, or [ErrNotFound].
func (d *Device) Stat(ctx context.Context, id ID) (Object, error) {
	return objectIn(d.locate(ctx, wire.ObjectID(id)))
}

// Holders returns the ids of the other devices that are online and are known to
// hold an object, nearest first. There are at most eight.
func (d *Device) Holders(ctx context.Context, id ID) ([]string, error) {
	reply, err := d.locate(ctx, wire.ObjectID(id))
	if err != nil {
		return nil, err
	}
	holders := make([]string, len(reply.Holders))
	for i, holder := range reply.Holders {
		holders[i] = string(holder.Device)
	}
	return holders, nil
}

func (d *Device) locate(ctx context.Context, id wire.ObjectID) (wire.Reply, error) {
	if err := id.Check(); err != nil {
		return wire.Reply{}, public(err)
	}
	return d.describe(ctx, &wire.Request{Locate: id})
}

// describe makes a request whose reply must have the object.
func (d *Device) describe(ctx context.Context, req *wire.Request) (wire.Reply, error) {
	reply, err := d.read(ctx, req)
	if err == nil && (reply.Object == nil || reply.Object.Size < 0) {
		err = failf(api.Internal, "the edge's answer lacks the object")
	}
	return reply, err
}
