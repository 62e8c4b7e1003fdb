package edge

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/object"
	"github.com/parterre-kv/parterre/internal/basil/stock"
	"github.com/parterre-kv/parterre/internal/basil/transfer"
	"github.com/parterre-kv/parterre/internal/basil/wire"
)

// busyLeases is for how many leases a pull believes holders that say they are busy.
const busyLeases = 10

var (
	errGone   = errors.New("the object has been removed")
	errCached = errors.New("another server has cached the object")
	errSlow   = fmt.Errorf("%w: it is slow", stock.ErrSource)
)

// pull brings an object into the cache, unless it is there.
func (e *Edge) pull(ctx context.Context, w wish) error {
	entry, holders, err := e.view(w.Namespace).sources(ctx, w.Object)
	if err != nil || entry.Cached {
		return err
	}
	var watching sync.WaitGroup
	defer watching.Wait()
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	watching.Go(func() { stop(e.awaitRemoval(ctx, w.Namespace, entry)) })

	item := stock.Item{Namespace: w.Namespace, Object: w.Object, Size: entry.Size, Class: stock.Popular, Wanted: time.Now()}
	switch {
	case !entry.IsMirror():
		err = e.pullFromHolders(ctx, item, holders)
	case !w.Prefetch.IsZero():
		item.Class, item.Wanted = stock.Prefetched, w.Prefetch
		err = e.pullFromPair(ctx, entry.Venue, item)
	default:
		item.Class = stock.Asked
		if err = e.pullFromPair(ctx, entry.Venue, item); errors.Is(err, errVenue) && len(holders) > 0 && unlessCached(e.pullFromHolders(ctx, item, holders)) == nil {
			err = nil
		}
	}
	return cmp.Or(context.Cause(ctx), unlessCached(err))
}

// awaitRemoval returns errGone once an object has been removed, or replaced.
func (e *Edge) awaitRemoval(ctx context.Context, namespace string, was *object.Entry) error {
	for pause(ctx, e.glance()) {
		attempt, cancel := context.WithTimeout(ctx, callTime)
		now, err := e.view(namespace).load(attempt, was.ID)
		if cancel(); api.Is(err, api.NotFound) || err == nil && !now.Published.Equal(was.Published) {
			return errGone
		}
	}
	return ctx.Err()
}

func (e *Edge) pullFromHolders(ctx context.Context, item stock.Item, holders []presence) error {
	failed := make(map[wire.DeviceID]error)
	for began, forgiven := time.Now(), false; ; {
		switch err := e.pullFromAny(ctx, item, holders, failed, !forgiven); {
		case errors.Is(err, transfer.ErrBusy) && time.Since(began) < busyLeases*e.limits.Lease:
			pause(ctx, retryPause)
		case errors.Is(err, stock.ErrSource) && !forgiven:
			// Neither one broken connection nor a slow one should send a whole crowd to its holder.
			maps.DeleteFunc(failed, func(_ wire.DeviceID, err error) bool { return isBreak(err) })
			forgiven = true
			pause(ctx, e.glance())
		default:
			return err
		}
		entry, online, err := e.view(item.Namespace).sources(ctx, item.Object)
		if err != nil || entry.Cached {
			return err
		}
		holders = online
	}
}

// isBreak reports whether a holder has failed without lying or stalling.
func isBreak(err error) bool { return !errors.Is(err, stock.ErrWrongBytes) && !isTimeout(err) }

func isTimeout(err error) bool {
	timeout, ok := errors.AsType[net.Error](err)
	return ok && timeout.Timeout()
}

func unlessCached(err error) error {
	if errors.Is(err, errCached) {
		return nil
	}
	return err
}

// sources returns an object, and its online holders in the order in which to try them.
func (ns *namespace) sources(ctx context.Context, id wire.ObjectID) (*object.Entry, []presence, error) {
	ctx, cancel := context.WithTimeout(ctx, callTime)
	defer cancel()
	if err := ns.awaitOpen(ctx); err != nil {
		return nil, nil, err
	}
	e, err := ns.load(ctx, id)
	if api.Is(err, api.NotFound) {
		return nil, nil, errGone
	} else if err != nil {
		return nil, nil, err
	}
	online, err := ns.online(ctx, e.Sources())
	return e, online, err
}

// pullFromAny tries each holder that has not failed before. Each starts afresh,
// so wrong bytes have one culprit. In haste, it waits only for the last if they are slow.
func (e *Edge) pullFromAny(ctx context.Context, item stock.Item, holders []presence, failed map[wire.DeviceID]error, haste bool) error {
	failure, busy := errors.New("no device that holds it is online"), false
	for i, holder := range holders {
		err := failed[holder.Device]
		if err == nil {
			others := slices.ContainsFunc(holders[i+1:], func(p presence) bool { return failed[p.Device] == nil })
			err = e.pullFrom(ctx, item, holder.Device, haste && others)
		}
		switch {
		case errors.Is(err, transfer.ErrBusy):
			busy = true
		case errors.Is(err, stock.ErrSource):
			failed[holder.Device], failure = err, fmt.Errorf("device %s: %w", holder.Device, err)
		default:
			return err
		}
	}
	if busy {
		return transfer.ErrBusy
	}
	return failure
}

// pullFrom troubles a holder only once the cache has room.
func (e *Edge) pullFrom(ctx context.Context, item stock.Item, holder wire.DeviceID, haste bool) error {
	reading, hangUp := context.WithCancelCause(ctx)
	defer hangUp(nil)
	err := e.stock.Fill(ctx, item, lazyReader(sync.OnceValues(func() (io.Reader, error) {
		pace := transfer.Paced
		if haste {
			pace = transfer.Brisk
			defer time.AfterFunc(transfer.BriskTime, func() { hangUp(errSlow) }).Stop()
		}
		conn, err := e.openHolder(reading, item, holder)
		return pace(reading, conn, e.stallTime()), err
	})))
	if errors.Is(err, stock.ErrSource) && haste && (isTimeout(err) || errors.Is(context.Cause(reading), errSlow)) {
		return errSlow
	}
	return err
}

// lazyReader calls a function for its source at each read.
type lazyReader func() (io.Reader, error)

func (source lazyReader) Read(b []byte) (int, error) {
	r, err := source()
	if err != nil {
		return 0, err
	}
	return r.Read(b)
}

// openHolder begins a download as a device would through a relay, under a key that
// it makes for the purpose. The connection ends with ctx.
func (e *Edge) openHolder(ctx context.Context, item stock.Item, holder wire.DeviceID) (net.Conn, error) {
	public, key, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, err
	}
	identity, err := transfer.NewIdentity(key)
	if err != nil {
		return nil, err
	}
	e.log.Debug("pulling a popular object", "namespace", item.Namespace, "object", item.Object, "holder", holder)
	ns := e.view(item.Namespace)
	client := transfer.NewClient(transfer.ClientConfig{
		Identity: identity, RelayOnly: true,
		Relay: func(ctx context.Context, to wire.DeviceID) (net.Conn, error) {
			conn, err := ns.order(ctx, to, &wire.Order{Serve: true})
			if err != nil {
				return nil, err
			}
			near, far := net.Pipe() // A stream heeds no deadline in the middle of a frame.
			e.workers.Go(func() { splice(ctx, far, conn) })
			return near, nil
		},
	})
	return client.Open(ctx, wire.Holder{Device: holder}, item.Object, item.Size, ns.ticket(wire.DeviceOf(public), item.Object))
}

// stallTime is how long a transfer may take over 64 KiB.
func (e *Edge) stallTime() time.Duration { return e.limits.Lease / 2 }
