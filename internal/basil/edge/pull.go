package edge

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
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
)

// pull brings an object into the cache, unless it is there.
func (e *Edge) pull(ctx context.Context, w wish) error {
	failed := make(map[wire.DeviceID]error)
	for began, forgiven := time.Now(), false; ; {
		entry, holders, err := e.view(w.Namespace).sources(ctx, w.Object)
		if err != nil || entry.Cached {
			return err
		}
		item := stock.Item{Namespace: w.Namespace, Object: w.Object, Size: entry.Size, Class: stock.Popular, Wanted: time.Now()}
		if entry.IsMirror() {
			if item.Class = stock.Asked; !w.Prefetch.IsZero() {
				item.Class, item.Wanted = stock.Prefetched, w.Prefetch
			}
			return unlessCached(e.pullFromPair(ctx, entry.Venue, item))
		}
		err = e.pullFromAny(ctx, item, holders, failed)
		switch {
		case errors.Is(err, transfer.ErrBusy) && time.Since(began) < busyLeases*e.limits.Lease:
			pause(ctx, retryPause)
		case errors.Is(err, stock.ErrSource) && !forgiven:
			// One broken connection should not send a whole crowd to its holder.
			maps.DeleteFunc(failed, func(_ wire.DeviceID, err error) bool { return isBreak(err) })
			forgiven = true
			pause(ctx, e.glance())
		default:
			return unlessCached(err)
		}
	}
}

// isBreak reports whether a holder has failed without lying or stalling.
func isBreak(err error) bool {
	timeout, _ := errors.AsType[net.Error](err)
	return !errors.Is(err, stock.ErrWrongBytes) && (timeout == nil || !timeout.Timeout())
}

func unlessCached(err error) error {
	if errors.Is(err, errCached) {
		return nil
	}
	return err
}

// sources returns an object and its online holders. Keepers come before the owner,
// which has uploaded their copies, and mere claims come last.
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
	devices := slices.Clone(e.Keepers)
	if i := slices.Index(devices, e.Owner); i >= 0 {
		devices = append(slices.Delete(devices, i, i+1), e.Owner)
	}
	online, err := ns.online(ctx, append(devices, e.Spares...))
	return e, online, err
}

// pullFromAny tries each holder that has not failed before. Each starts afresh,
// so wrong bytes have one culprit.
func (e *Edge) pullFromAny(ctx context.Context, item stock.Item, holders []presence, failed map[wire.DeviceID]error) error {
	failure, busy := errors.New("no device that holds it is online"), false
	for i, holder := range holders {
		err := failed[holder.Device]
		if err == nil {
			others := slices.ContainsFunc(holders[i+1:], func(p presence) bool { return failed[p.Device] == nil })
			err = e.pullFrom(ctx, item, holder.Device, others)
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

// pullFrom downloads as a device would through a relay, under a key that it makes
// for the purpose. While there are others to try, it does not wait for a slow holder.
func (e *Edge) pullFrom(ctx context.Context, item stock.Item, holder wire.DeviceID, others bool) error {
	public, key, err := ed25519.GenerateKey(nil)
	if err != nil {
		return err
	}
	identity, err := transfer.NewIdentity(key)
	if err != nil {
		return err
	}
	reading := ctx
	if others {
		var cancel context.CancelFunc
		reading, cancel = context.WithTimeout(ctx, e.limits.Lease+time.Duration(item.Size/slowestCopy)*time.Second)
		defer cancel()
	}
	e.log.Debug("pulling a popular object", "namespace", item.Namespace, "object", item.Object, "holder", holder)
	ns := e.view(item.Namespace)
	client := transfer.NewClient(transfer.ClientConfig{
		Identity: identity, RelayOnly: true,
		Relay: func(ctx context.Context, to wire.DeviceID) (net.Conn, error) {
			return ns.order(ctx, to, &wire.Order{Serve: true})
		},
	})
	conn, err := client.Open(reading, wire.Holder{Device: holder}, item.Object, item.Size, ns.ticket(wire.DeviceOf(public), item.Object))
	if err != nil {
		return fmt.Errorf("%w: %w", stock.ErrSource, err)
	}
	defer conn.Close()
	return e.stock.Fill(ctx, item, transfer.Paced(reading, conn, e.stallTime()))
}

// stallTime is how long a transfer may take over 64 KiB.
func (e *Edge) stallTime() time.Duration { return e.limits.Lease / 2 }
