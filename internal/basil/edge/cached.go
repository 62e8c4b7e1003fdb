package edge

import (
	"context"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/object"
	"github.com/parterre-kv/parterre/internal/basil/stock"
	"github.com/parterre-kv/parterre/internal/basil/transfer"
	"github.com/parterre-kv/parterre/internal/basil/wire"
)

// offers keeps in each object's record which item of the stock has its bytes. So
// the write that removes an object is also the one that stops it being served.
type offers struct{ *Edge }

func (o offers) Offer(ctx context.Context, item stock.Item) error {
	_, err := o.view(item.Namespace).update(ctx, item.Object, nil, func(e *object.Entry) error {
		switch {
		case e.Size != item.Size || e.IsMirror() == (item.Class == stock.Popular):
			return errGone // and another has its id
		case e.Cached:
			return errCached
		}
		e.Cache(item.ID, time.Now())
		return nil
	})
	if api.Is(err, api.NotFound) {
		return errGone
	}
	return err
}

func (o offers) Offered(ctx context.Context, item stock.Item) (bool, error) {
	e, err := o.view(item.Namespace).load(ctx, item.Object)
	if api.Is(err, api.NotFound) {
		return false, nil
	}
	return err == nil && e.Item == item.ID, err
}

func (o offers) Withdraw(ctx context.Context, item stock.Item) error {
	_, err := o.view(item.Namespace).update(ctx, item.Object, nil, func(e *object.Entry) error { e.Uncache(item.ID); return nil })
	if api.Is(err, api.NotFound) {
		return nil
	}
	return err
}

func (ns *namespace) itemOf(e *object.Entry) stock.Item {
	return stock.Item{ID: e.Item, Namespace: ns.name, Object: e.ID, Size: e.Size}
}

// revise is update for a change that may end an object, or replace it. It has the
// copies of one that is collected thrown away, the edge's own included.
func (ns *namespace) revise(ctx context.Context, id wire.ObjectID, create func() *object.Entry, change func(*object.Entry) error) (*object.Entry, error) {
	var had stock.Item
	e, err := ns.update(ctx, id, create, func(e *object.Entry) error {
		had = ns.itemOf(e)
		return change(e)
	})
	if err != nil {
		return nil, err
	}
	if e.Collected() {
		ns.review(id, e.Holders()...)
	}
	if had.ID != "" && (e.Collected() || e.Item != had.ID) {
		ns.spawn(func() { _ = ns.stock.Discard(ns.ctx, had) }) // or else a sweep does
	}
	return e, nil
}

// read sends a device the edge's own copy of an object. An error that it returns
// has come before the first byte; a later one only ends the stream.
func (s *session) read(ctx context.Context, stream wire.Stream, r *wire.Read) error {
	select {
	case s.reads <- struct{}{}:
		defer func() { <-s.reads }()
	case <-time.After(placeTime):
		return api.Problemf(api.Overloaded, "this server is at its limit of %d downloads", cap(s.reads))
	}
	ctx, hungUp := s.whileOpen(ctx, stream)
	defer hungUp()
	data, size, err := s.readAt(ctx, r.ID, r.Offset)
	if err != nil {
		return err
	}
	send(stream, &wire.Reply{})
	for offset := r.Offset; err == nil; {
		if offset += int64(len(data)); transfer.WritePaced(ctx, stream, data, s.stallTime()) != nil || offset == size {
			break
		}
		data, _, err = s.readAt(ctx, r.ID, offset)
	}
	return nil
}

// readAt returns the rest of the block at an offset. It looks at the object's
// record each time, so a removal ends the downloads that are under way.
func (ns *namespace) readAt(ctx context.Context, id wire.ObjectID, offset int64) (data []byte, size int64, _ error) {
	ctx, cancel := context.WithTimeout(ctx, holdTime)
	defer cancel()
	e, err := ns.load(ctx, id)
	switch {
	case err != nil:
		return nil, 0, err
	case !e.Cached:
		return nil, 0, api.Problemf(api.Unavailable, "the edge does not have the bytes of object %s", id)
	case offset < 0 || offset >= e.Size:
		return nil, 0, api.Problemf(api.BadRequest, "the offset %d is outside an object of %d bytes", offset, e.Size)
	}
	ns.stock.Want(e.Item)
	if data, err = ns.stock.Block(ctx, ns.itemOf(e), offset/stock.BlockSize); err != nil {
		return nil, 0, err
	}
	return data[offset%stock.BlockSize:], e.Size, nil
}

// Restoring makes the records of a backup fit to be restored. Objects' bytes are
// in no backup, so none is to say that it is cached.
func Restoring(collection string, records []api.Record) {
	if Owns(collection) && !Hides(collection) {
		for i := range records {
			records[i].Value = object.Uncached(records[i].Value)
		}
	}
}
