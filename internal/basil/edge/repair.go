package edge

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/object"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/record"
)

const (
	// maxAsked is how many devices one repair asks to keep a copy.
	maxAsked = 4 * object.Copies
	// A device has copyTime, and a second for each slowestCopy bytes, to make one.
	copyTime    = 30 * time.Second
	slowestCopy = 256 << 10
)

// repair has copies of an object made until it has enough, or no device is left
// to ask. It fails if trying again later might get further.
func (k *keeper) repair(ctx context.Context, id wire.ObjectID) (failure error) {
	var asked []wire.DeviceID
	for k.roll.isWhole() {
		// Wanting is stored before the roll is consulted. A device that comes in
		// between is then found here, or finds the object by that mark.
		e, err := k.amend(ctx, id, func(e *object.Entry) { e.Assess(k.roll.where) })
		switch {
		case is(err, api.NotFound):
			return nil
		case err != nil:
			return err
		case !e.Wanting && e.Lacking(k.roll.where) == 0 || k.inChargeOf(e) == "":
			return nil
		case len(asked) >= maxAsked:
			return errors.Join(failure, errors.New("too many devices have been asked"))
		}
		chosen := k.choose(e, asked)
		if len(chosen) == 0 && e.Wanting {
			return failure
		}
		asked = append(asked, chosen...)
		if err := forEach(chosen, func(_ int, device wire.DeviceID) error { return k.copyTo(ctx, e, device) }); err != nil {
			failure = err
		}
	}
	return nil
}

// choose returns the devices to ask for the copies that an object lacks.
func (k *keeper) choose(e *object.Entry, asked []wire.DeviceID) []wire.DeviceID {
	return k.roll.volunteers(e.Cell, e.Size, e.Lacking(k.roll.where), func(device wire.DeviceID) bool {
		return !slices.Contains(e.Keepers, device) && !slices.Contains(asked, device)
	})
}

// copyTo has a device fetch an object, and then lists it as a keeper.
func (k *keeper) copyTo(ctx context.Context, e *object.Entry, device wire.DeviceID) error {
	conn, err := k.order(ctx, device, &wire.Order{Keep: &wire.Keep{ID: e.ID, Size: e.Size}})
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	_ = conn.SetReadDeadline(time.Now().Add(copyTime + time.Duration(e.Size/slowestCopy)*time.Second))
	switch kept, err := wire.Receive[wire.Kept](conn, nil, wire.MaxRequest); {
	case err != nil:
		return fmt.Errorf("device %s did not answer: %w", device, err)
	case kept.Full:
		k.roll.noteFull(device, e.Size)
		return nil
	case kept.Failure != "":
		return fmt.Errorf("device %s made no copy: %s", device, record.Quote(kept.Failure))
	}

	var displaced wire.DeviceID
	_, err = k.amend(ctx, e.ID, func(e *object.Entry) { displaced = e.Keep(device, k.roll.where) })
	if err != nil {
		displaced = device // nothing lists its copy
	}
	_ = conn.Close() // until now, the device would not have let go of its copy
	if displaced != "" {
		k.review(ctx, e.ID, displaced)
	}
	return err
}

func (k *keeper) amend(ctx context.Context, id wire.ObjectID, change func(*object.Entry)) (*object.Entry, error) {
	ctx, cancel := context.WithTimeout(ctx, callTime)
	defer cancel()
	return k.update(ctx, id, nil, func(e *object.Entry) error { change(e); return nil })
}
