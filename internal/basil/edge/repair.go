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
	// The first of several has a head start: headStart, and a second for each
	// briskCopy bytes, up to longestHeadStart.
	headStart        = 2 * time.Second
	briskCopy        = 1 << 20
	longestHeadStart = time.Minute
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
		case api.Is(err, api.NotFound):
			return nil
		case err != nil:
			return err
		case !e.Wanting && e.Lacking(k.roll.where) == 0 || k.inChargeOf(e) == "":
			return nil
		case len(asked) >= maxAsked:
			return errors.Join(failure, errors.New("too many devices have been asked"))
		}
		found := k.roll.enlist(e.Cell, e.Size, e.Lacking(k.roll.where), slices.Concat(e.Keepers, asked))
		switch {
		case len(found.chosen) > 0 || !e.Wanting:
		case found.freed != nil:
			select {
			case <-found.freed:
			case <-time.After(briskFor):
			case <-ctx.Done():
			}
		case found.later:
			return errors.Join(failure, errors.New("the other devices of its cell are full or busy"))
		default:
			return failure
		}
		for _, m := range found.chosen {
			asked = append(asked, m.device)
		}
		if err := k.copyToEach(ctx, e, found.chosen); err != nil {
			failure = err
		}
	}
	return nil
}

// copyToEach lets the first device finish before the others begin, unless it is
// slow. They can then copy from it, and spare the owner.
func (k *keeper) copyToEach(ctx context.Context, e *object.Entry, chosen []*member) error {
	lead, over := context.WithTimeout(ctx, min(headStart+time.Duration(e.Size/briskCopy)*time.Second, longestHeadStart))
	defer over()
	return forEach(chosen, func(i int, m *member) error {
		if i == 0 {
			defer over()
		} else {
			<-lead.Done()
		}
		return k.copyTo(ctx, e, m)
	})
}

// copyTo has an enlisted device fetch an object, and then lists it as a keeper.
func (k *keeper) copyTo(ctx context.Context, e *object.Entry, m *member) error {
	device, refused := m.device, int64(0)
	defer func() { k.roll.discharge(m, refused) }()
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
	case kept.Failure != "":
		if kept.Full {
			refused = e.Size
		}
		return fmt.Errorf("device %s made no copy: %s", device, record.Quote(kept.Failure))
	}

	var displaced wire.DeviceID
	_, err = k.amend(ctx, e.ID, func(e *object.Entry) { displaced = e.Keep(device, k.roll.where) })
	if err != nil {
		displaced = device // nothing lists its copy
	}
	_ = conn.Close() // until now, the device would not have let go of its copy
	if displaced != "" {
		k.review(e.ID, displaced)
	}
	return err
}

func (k *keeper) amend(ctx context.Context, id wire.ObjectID, change func(*object.Entry)) (*object.Entry, error) {
	ctx, cancel := context.WithTimeout(ctx, callTime)
	defer cancel()
	return k.update(ctx, id, nil, func(e *object.Entry) error { change(e); return nil })
}
