package basil

import (
	"context"
	"crypto/sha256"
	"errors"
	"io"
	"net"
	"strings"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/shelf"
	"github.com/parterre-kv/parterre/internal/basil/wire"
)

// maxDownloads bounds those under way. Others wait for their turn.
const maxDownloads = 16

// Fetch returns an object's bytes, once all have arrived and match its id. It
// needs only [Object.ID]. The caller must close the result: until then, the
// object is not evicted.
//
// It sends no message if the device holds the object, or if that is small and
// came from the edge with its bytes. Otherwise the object must fit in the store,
// and the device serves it to others from then on. Fetches of one object share a
// download, and one that fails leaves what had arrived for the next. It waits
// until ctx ends while the edge is pulling the object for a crowd or serving one,
// and for up to an hour while the holders say that they are busy.
func (d *Device) Fetch(ctx context.Context, o Object) (io.ReadSeekCloser, error) {
	id := wire.ObjectID(o.ID)
	if err := o.ID.check(); err != nil {
		return nil, err
	}
	ctx, cancel := d.during(ctx)
	defer cancel()
	if ctx.Err() != nil {
		return nil, interrupted(ctx)
	}
	if isAllOf(id, o.inline) {
		return inlined{strings.NewReader(o.inline)}, nil
	}
	if err := d.openStore(); err != nil {
		return nil, err
	}
	defer d.shelf.Guard(id)()
	file, err := d.verified(ctx, id, d.shelf.Read)
	if errors.Is(err, shelf.ErrMissing) {
		var inline string
		if inline, err = d.download(ctx, wire.Fetch{ID: id}); err == nil && inline != "" {
			return inlined{strings.NewReader(inline)}, nil
		}
		if err == nil {
			file, err = d.shelf.Read(id)
		}
	}
	if errors.Is(err, shelf.ErrMissing) {
		return nil, failf(api.NotFound, "object %s was removed while it was being fetched", id)
	} else if err != nil {
		return nil, explain(ctx, err)
	}
	return file, nil
}

func isAllOf(id wire.ObjectID, bytes string) bool {
	return wire.IDOf(sha256.Sum256([]byte(bytes))) == id
}

type inlined struct{ *strings.Reader }

func (inlined) Close() error { return nil }

// verified opens an object that is held. One that is damaged is missing.
func (d *Device) verified(ctx context.Context, id wire.ObjectID, open func(wire.ObjectID) (*shelf.File, error)) (*shelf.File, error) {
	file, err := open(id)
	if err != nil {
		return nil, err
	}
	if err = file.Verify(ctx); err == nil {
		return file, nil
	}
	_ = file.Close()
	if errors.Is(err, shelf.ErrDamaged) {
		d.config.Logger.Warn("dropped a damaged object", "object", id)
		err = shelf.ErrMissing
	}
	return nil, err
}

// flight is a download, which lasts while anybody is waiting for it.
type flight struct {
	waiting int // under Device.mu; never rises again from 0
	cancel  context.CancelFunc

	done   chan struct{}
	inline string
	err    error
}

// download puts an object on the shelf, where the caller must be guarding it,
// unless it is one that comes inline.
func (d *Device) download(ctx context.Context, fetch wire.Fetch) (inline string, err error) {
	for ctx.Err() == nil {
		f, joined := d.board(fetch)
		if f == nil {
			return "", deviceClosed()
		}
		if joined {
			defer d.leave(f)
		}
		select {
		case <-f.done:
			if joined {
				return f.inline, f.err
			}
		case <-ctx.Done():
		}
	}
	return "", interrupted(ctx)
}

// board joins an object's flight, or starts one. One that has been abandoned
// cannot be joined, and must end before the next starts.
func (d *Device) board(fetch wire.Fetch) (f *flight, joined bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if f = d.flights[fetch.ID]; f != nil {
		if joined = f.waiting > 0; joined {
			f.waiting++
		}
		return f, joined
	}
	if d.life.Err() != nil {
		return nil, false
	}
	ctx, cancel := context.WithCancel(d.life)
	f = &flight{waiting: 1, cancel: cancel, done: make(chan struct{})}
	d.flights[fetch.ID] = f
	d.tasks.Go(func() {
		inline, err := d.fly(ctx, fetch)
		f.inline, f.err = inline, explain(ctx, err)
		d.mu.Lock()
		defer d.mu.Unlock()
		delete(d.flights, fetch.ID)
		close(f.done)
	})
	return f, true
}

func (d *Device) leave(f *flight) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if f.waiting--; f.waiting == 0 {
		f.cancel()
	}
}

func (d *Device) fly(ctx context.Context, fetch wire.Fetch) (inline string, err error) {
	select {
	case d.downloads <- struct{}{}:
		defer func() { <-d.downloads }()
	case <-ctx.Done():
		return "", ctx.Err()
	}
	if d.shelf.Has(fetch.ID) { // It has arrived since the caller looked.
		return "", nil
	}
	located, err := d.route(ctx, fetch)
	switch {
	case err != nil:
		return "", err
	case located.Object.Size > wire.MaxInline:
		return "", d.client.Download(ctx, fetch, located)
	case !isAllOf(fetch.ID, string(located.Object.Inline)):
		return "", failf(api.Internal, "the edge's bytes for object %s do not match its id", fetch.ID)
	}
	return string(located.Object.Inline), nil
}

// route asks the edge where to download an object.
func (d *Device) route(ctx context.Context, fetch wire.Fetch) (wire.Reply, error) {
	reply, err := d.describe(ctx, &wire.Request{Fetch: &fetch})
	if err == nil && reply.Failure != "" {
		err = failf(api.Unavailable, "%s", reply.Failure)
	}
	return reply, err
}

// relayTime bounds the edge's answer to a Relay or a Read.
const relayTime = 10 * time.Second

func (d *Device) relay(ctx context.Context, to wire.DeviceID) (net.Conn, error) {
	return d.stream(ctx, &wire.Request{Relay: to})
}

func (d *Device) readCached(ctx context.Context, read wire.Read) (net.Conn, error) {
	return d.stream(ctx, &wire.Request{Read: &read})
}

// stream makes one attempt, since the download has other sources to try.
func (d *Device) stream(ctx context.Context, req *wire.Request) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, relayTime)
	defer cancel()
	c, _, _ := d.edge.state()
	stream, _, err := c.converse(ctx, req)
	if err != nil {
		return nil, err
	}
	return stream, nil
}
