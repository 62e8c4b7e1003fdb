package stock

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
)

const (
	// keysAtOnce is how many blocks one call lists or deletes.
	keysAtOnce = 256
	// purgeTime is how long a caller waits for a lower tier that may be down.
	purgeTime = 2 * time.Second
)

// Discard stops offering an item, and deletes its blocks or leaves those to a
// sweep. It takes from item the id, namespace, object and size.
func (s *Stock) Discard(ctx context.Context, item Item) error {
	ctx, cancel := context.WithTimeout(ctx, stepTime)
	defer cancel()
	if _, err := s.amend(ctx, item.ID, func(i *Item) { i.Doomed = true }); err != nil && !api.Is(err, api.NotFound) {
		return err
	}
	if err := s.Objects.Withdraw(ctx, item); err != nil {
		return err
	}
	s.tryPurge(ctx, item)
	return nil
}

func (s *Stock) tryPurge(ctx context.Context, items ...Item) {
	ctx, cancel := context.WithTimeout(ctx, purgeTime)
	defer cancel()
	for _, item := range items {
		if s.purge(ctx, item) != nil {
			return
		}
	}
}

// purge deletes the blocks of an item that is doomed and withdrawn, and then its record.
func (s *Stock) purge(ctx context.Context, item Item) error {
	for first := int64(0); first < item.blocks(); first += keysAtOnce {
		keys := make([]string, min(keysAtOnce, item.blocks()-first))
		for i := range keys {
			keys[i] = item.key(first + int64(i))
		}
		// What a silent server may still write out goes with the strays.
		if err := within(ctx, func(ctx context.Context) error { return s.Blocks.Delete(ctx, keys) }); err != nil && !errors.Is(err, ring.ErrSilent) {
			return err
		}
	}
	err := within(ctx, func(ctx context.Context) error { return s.write(ctx, api.Op{Op: api.Delete, ID: item.ID}) })
	if api.Is(err, api.NotFound) {
		return nil
	}
	return err
}

// Sweep finishes what crashes and outages have left undone. It removes each item
// that is neither offered nor being filled, and any that are over a budget.
func (s *Stock) Sweep(ctx context.Context) error {
	items, err := s.Items(ctx)
	if err != nil || len(items) == 0 {
		return err
	}
	for _, class := range []Class{Popular, Prefetched} {
		victims, _ := s.victims(items, Item{Class: class, Wanted: time.Now().Add(s.Lease)})
		for _, victim := range victims {
			if err := s.Discard(ctx, victim); err != nil {
				return err
			}
		}
	}
	var failure error // One is enough to show that the rest would wait in vain.
	for _, item := range items {
		switch dead, err := s.condemn(ctx, item); {
		case err != nil:
			return errors.Join(failure, err)
		case dead && failure == nil:
			failure = s.purge(ctx, item)
		}
	}
	return failure
}

// condemn dooms and withdraws an item unless it is in use, and reports whether it has.
func (s *Stock) condemn(ctx context.Context, item Item) (bool, error) {
	ctx, cancel := context.WithTimeout(ctx, stepTime)
	defer cancel()
	if !item.Doomed {
		if item.filling() {
			return false, nil
		}
		if offered, err := s.Objects.Offered(ctx, item); offered || err != nil {
			return false, err
		}
		item.Doomed = true
		if err := s.store(ctx, item); api.Is(err, api.ConditionFailed) {
			return false, nil
		} else if err != nil {
			return false, err
		}
	}
	return true, s.Objects.Withdraw(ctx, item)
}

// SweepStrays deletes the blocks of which no item knows. A write that was given
// up on may arrive after its item has gone, and a restore may bring older records.
func (s *Stock) SweepStrays(ctx context.Context) error {
	for after, more := "", true; more; {
		err := within(ctx, func(ctx context.Context) error {
			keys, err := s.Blocks.List(ctx, keyPrefix, after, keysAtOnce)
			if more = len(keys) > 0; err != nil || !more {
				return err
			}
			after = keys[len(keys)-1]
			return s.deleteStrays(ctx, keys)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// deleteStrays looks for each item after its blocks were seen, so it cannot
// take those of one that has yet to be listed.
func (s *Stock) deleteStrays(ctx context.Context, keys []string) error {
	var strays []string
	last, stray := "", true
	for _, key := range keys {
		if id, _, _ := strings.Cut(strings.TrimPrefix(key, keyPrefix), "."); id != last {
			_, err := s.load(ctx, id)
			if last, stray = id, api.Is(err, api.NotFound); err != nil && !stray {
				return err
			}
		}
		if stray {
			strays = append(strays, key)
		}
	}
	if len(strays) == 0 {
		return nil
	}
	return s.Blocks.Delete(ctx, strays)
}

func within(ctx context.Context, step func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, stepTime)
	defer cancel()
	return step(ctx)
}
