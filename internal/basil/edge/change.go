package edge

import (
	"context"
	"slices"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/object"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/record"
)

const (
	// deletePage is how many objects one Delete deals with.
	deletePage = 256
	// sideBySide is how many objects of one request are dealt with at a time.
	sideBySide = 16
)

// load returns an object, or api.NotFound.
func (ns *namespace) load(ctx context.Context, id wire.ObjectID) (*object.Entry, error) {
	if err := id.Check(); err != nil {
		return nil, err
	}
	r, err := ns.records.Get(ctx, ns.collection, string(id))
	switch {
	case api.Is(err, api.NotFound), api.Is(err, api.CollectionNotFound):
		return nil, api.Problemf(api.NotFound, "namespace %s has no object %s", record.Quote(ns.name), id)
	case err != nil:
		return nil, err
	}
	return object.Read(&r)
}

// update applies a change to an object, and again if another server came between
// the read and the write. Unless create is nil, it supplies a missing object.
func (ns *namespace) update(ctx context.Context, id wire.ObjectID, create func() *object.Entry, change func(*object.Entry) error) (*object.Entry, error) {
	if err := id.Check(); err != nil {
		return nil, err
	}
	stripe, _ := strconv.ParseUint(string(id[:4]), 16, 16)
	writer := &ns.writers[int(stripe)%len(ns.writers)]
	writer.Lock()
	defer writer.Unlock()
	for {
		e, err := ns.load(ctx, id)
		if create != nil && api.Is(err, api.NotFound) {
			e, err = create(), nil
		}
		if err == nil {
			err = change(e)
		}
		if err == nil && e.Dirty() {
			_, err = ns.write(ctx, ns.collection, e.Op())
		}
		if !api.Is(err, api.ConditionFailed) {
			return e, err
		}
	}
}

// relink makes a change of keys, and answers with the object.
func (s *session) relink(ctx context.Context, id wire.ObjectID, create func() *object.Entry, change func(*object.Entry) error) (wire.Reply, error) {
	e, err := s.revise(ctx, id, create, change)
	if err != nil {
		return wire.Reply{}, err
	}
	return wire.Reply{Object: &e.Object, Collected: e.Collected()}, nil
}

func (s *session) put(ctx context.Context, put *wire.Put) (wire.Reply, error) {
	if err := checkKeys(put.Keys); err != nil {
		return wire.Reply{}, err
	}
	if err := object.CheckPut(put); err != nil {
		return wire.Reply{}, err
	}
	if err := s.provide(ctx); err != nil {
		return wire.Reply{}, err
	}
	if put.Size > wire.MaxInline && put.ID.Check() == nil {
		defer s.keeper.repairs.add(s.device, put.ID) // even after an error, which may hide a write
	}
	now := time.Now()
	create := func() *object.Entry { return object.New(put, s.device, s.at.Load(), now) }
	proved := put.Size <= wire.MaxInline || put.Proof.Shows(put.ID, put.Size) // Inline bytes have been checked.
	return s.relink(ctx, put.ID, create, func(e *object.Entry) error {
		switch {
		case e.Size == put.Size && !e.IsMirror():
		case !proved && e.IsMirror():
			return api.Problemf(api.Conflict, "object %s belongs to the venue %s, and only a device that has its bytes may put it here", e.ID, record.Quote(e.Venue))
		case !proved:
			return api.Problemf(api.Conflict, "object %s was published with %d bytes, not %d", e.ID, e.Size, put.Size)
		default: // A mirror gives way. Or the hash was taken with a false size, so nobody can have had those bytes.
			version := e.Version
			*e = *create()
			e.Version = version
		}
		e.Hold(s.device, s.roll.where)
		return e.Link(s.device, put.Keys, now)
	})
}

func (s *session) link(ctx context.Context, link *wire.Link) (wire.Reply, error) {
	if err := checkKeys(link.Keys); err != nil {
		return wire.Reply{}, err
	}
	return s.relink(ctx, link.ID, nil, func(e *object.Entry) error { return e.Link(s.device, link.Keys, time.Now()) })
}

func (s *session) unlink(ctx context.Context, link *wire.Link) (wire.Reply, error) {
	if err := checkKeys(link.Keys); err != nil {
		return wire.Reply{}, err
	}
	return s.relink(ctx, link.ID, nil, func(e *object.Entry) error { return e.Unlink(s.device, link.Keys, time.Now()) })
}

func (s *session) remove(ctx context.Context, remove *wire.Remove) (wire.Reply, error) {
	return s.relink(ctx, remove.ID, nil, func(e *object.Entry) error { return e.Remove(s.device, remove.FromAll, time.Now()) })
}

func (s *session) delete(ctx context.Context, del *wire.Delete) (reply wire.Reply, err error) {
	if err := wire.CheckKey(del.Key); err != nil {
		return reply, err
	}
	own := api.Search{
		Filter: wire.AttrOwner + " = ? AND A_CONTAINS(" + wire.AttrKeys + ", ?)", Select: api.SelectIDs, Limit: new(deletePage),
		Params: []api.Value{{Value: record.StringValue(string(s.device))}, {Value: record.SetValue(del.Key)}},
	}
	for len(reply.Removed) == 0 {
		page, err := s.search(ctx, own)
		if err != nil || len(page.IDs) == 0 {
			return reply, err
		}
		// What was removed is told even after a failure, which the next request meets again.
		if reply.Removed, err = s.deleteEach(ctx, del, page.IDs); err != nil && len(reply.Removed) == 0 {
			return reply, err
		}
		if own.Cursor = page.Cursor; own.Cursor == "" {
			break
		}
	}
	return reply, nil
}

func (s *session) deleteEach(ctx context.Context, del *wire.Delete, ids []string) ([]wire.Removal, error) {
	removed := make([]wire.Removal, len(ids))
	err := forEach(ids, func(i int, id string) error {
		done, err := s.relink(ctx, wire.ObjectID(id), nil, func(e *object.Entry) error {
			if del.FromAll {
				return e.Remove(s.device, true, time.Now())
			}
			return e.Unlink(s.device, []string{del.Key}, time.Now())
		})
		if err == nil {
			removed[i] = wire.Removal{ID: wire.ObjectID(id), Collected: done.Collected}
		} else if api.Is(err, api.NotFound) || api.Is(err, api.Forbidden) {
			return nil // it is a mirror, or has changed since the search and is no longer the device's under that key
		}
		return err
	})
	return slices.DeleteFunc(removed, func(r wire.Removal) bool { return r.ID == "" }), err
}

func (s *session) declare(ctx context.Context, d *wire.Declare) error {
	for name := range d.Attributes {
		if err := object.CheckAttribute(name); err != nil {
			return err
		}
	}
	if err := s.provide(ctx); err != nil {
		return err
	}
	_, err := s.records.Declare(ctx, s.collection, api.Spec{Attributes: d.Attributes})
	return err
}

func checkKeys(keys []string) error {
	if len(keys) == 0 || len(keys) > wire.MaxKeys {
		return api.Problemf(api.OverLimit, "a request takes from 1 to %d keys, not %d", wire.MaxKeys, len(keys))
	}
	for _, key := range keys {
		if err := wire.CheckKey(key); err != nil {
			return err
		}
	}
	return nil
}

// forEach calls do for each item, a few side by side, and returns the first error.
func forEach[T any](items []T, do func(i int, item T) error) error {
	var group errgroup.Group
	group.SetLimit(sideBySide)
	for i, item := range items {
		group.Go(func() error { return do(i, item) })
	}
	return group.Wait()
}
