package basil

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/shelf"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/record"
)

// reach checks a key, and returns those that a call works on.
type reach func(key string) ([]string, error)

func only(key string) ([]string, error) { return []string{key}, public(wire.CheckKey(key)) }

func prefixes(key string) (keys []string, err error) {
	if err := wire.CheckKey(key); err != nil {
		return nil, public(err)
	}
	if levels := strings.Count(key, "/") + 1; levels > wire.MaxKeys {
		return nil, failf(api.OverLimit, "a key whose prefixes are all used may have at most %d levels; %s has %d", wire.MaxKeys, record.Quote(key), levels)
	}
	for i := range len(key) {
		if key[i] == '/' {
			keys = append(keys, key[:i])
		}
	}
	return append(keys, key), nil
}

// Link adds any device's object to a key. It moves no bytes.
func (d *Device) Link(ctx context.Context, key string, id ID) error {
	return d.link(ctx, only, key, id)
}

// LinkInAll is Link for each prefix of the key, in one step.
func (d *Device) LinkInAll(ctx context.Context, key string, id ID) error {
	return d.link(ctx, prefixes, key, id)
}

// Unlink takes an object from a key. The device must own the object, or have
// made the link. If the connection breaks under the call, it is enough that the
// device turns out to have no link there.
func (d *Device) Unlink(ctx context.Context, key string, id ID) error {
	return d.unlink(ctx, only, key, id)
}

// UnlinkFromAll is Unlink for each prefix of the key, in one step. It passes
// over those that it cannot unlink, and fails only if that is all of them.
func (d *Device) UnlinkFromAll(ctx context.Context, key string, id ID) error {
	return d.unlink(ctx, prefixes, key, id)
}

func linkDoc(reach reach, key string, id ID) (*wire.Link, error) {
	keys, err := reach(key)
	return &wire.Link{ID: wire.ObjectID(id), Keys: keys}, cmp.Or(err, id.check())
}

func (id ID) check() error { return public(wire.ObjectID(id).Check()) }

func (d *Device) link(ctx context.Context, reach reach, key string, id ID) error {
	link, err := linkDoc(reach, key, id)
	if err == nil {
		_, err = d.write(ctx, &wire.Request{Link: link})
	}
	return err
}

func (d *Device) unlink(ctx context.Context, reach reach, key string, id ID) error {
	link, err := linkDoc(reach, key, id)
	if err != nil {
		return err
	}
	_, err = d.write(ctx, &wire.Request{Unlink: link})
	d.review(link.ID)
	if errors.Is(err, ErrForbidden) && mayHaveHappened(err) {
		return nil // Its own link is gone, and the key stays by another's.
	}
	return unlessRepeated(err)
}

// unlessRepeated drops the failure of a write that found nothing to do, if an
// earlier attempt at it may be why.
func unlessRepeated(err error) error {
	if errors.Is(err, ErrNotFound) && mayHaveHappened(err) {
		return nil
	}
	return err
}

// Remove takes one of the device's own objects from the keys that it linked it
// to. Links that others have made keep the object alive. If there are none, the
// device deletes its bytes.
func (d *Device) Remove(ctx context.Context, id ID) error { return d.remove(ctx, id, false) }

// RemoveFromAll takes one of the device's own objects from every key, whoever
// linked it, and deletes its bytes. Devices that have fetched it keep theirs.
func (d *Device) RemoveFromAll(ctx context.Context, id ID) error { return d.remove(ctx, id, true) }

func (d *Device) remove(ctx context.Context, id ID, fromAll bool) error {
	if err := id.check(); err != nil {
		return err
	}
	if err := d.openStore(); err != nil {
		return err
	}
	asked := d.shelf.Mark()
	reply, err := d.write(ctx, &wire.Request{Remove: &wire.Remove{ID: wire.ObjectID(id), FromAll: fromAll}})
	d.removed(wire.Removal{ID: wire.ObjectID(id), Collected: reply.Collected}, asked)
	return unlessRepeated(err)
}

func (d *Device) removed(r wire.Removal, asked shelf.Mark) {
	if r.Collected {
		d.shelf.Discard(r.ID, asked)
	} else {
		d.review(r.ID)
	}
}

// Delete takes all the device's own objects from a key, and leaves those of
// others. It returns how many it took, even with an error, though after a break
// in the connection the count may fall short.
func (d *Device) Delete(ctx context.Context, key string) (int, error) {
	return d.delete(ctx, key, false)
}

// DeleteFromAll is [Device.RemoveFromAll] for each of the device's own objects
// under a key. It counts them as Delete does.
func (d *Device) DeleteFromAll(ctx context.Context, key string) (int, error) {
	return d.delete(ctx, key, true)
}

func (d *Device) delete(ctx context.Context, key string, fromAll bool) (n int, err error) {
	if err := wire.CheckKey(key); err != nil {
		return 0, public(err)
	}
	if err := d.openStore(); err != nil {
		return 0, err
	}
	for {
		asked := d.shelf.Mark()
		reply, err := d.write(ctx, &wire.Request{Delete: &wire.Delete{Key: key, FromAll: fromAll}})
		if len(reply.Removed) == 0 {
			return n, err
		}
		for _, r := range reply.Removed {
			d.removed(r, asked)
		}
		n += len(reply.Removed)
	}
}
