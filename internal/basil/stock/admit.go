package stock

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	mathrand "math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
)

var (
	// ErrNoRoom means that nothing more may be evicted for an item.
	ErrNoRoom = errors.New("the cache has no room for it")
	// errInUse is a lack of room that will pass.
	errInUse = fmt.Errorf("%w, since other objects are being pulled or read", ErrNoRoom)
)

// roomLeases is for how many leases an item waits for others to be filled.
const roomLeases = 10

// awaitRoom lists an item once its budget can be made to hold. For a third of a
// lease it also spares those that are being read, whose crowds would have them
// pulled again.
func (s *Stock) awaitRoom(ctx context.Context, item Item) (Item, error) {
	for began := time.Now(); ; {
		s.writeWanted(ctx) // so as to go by the latest word
		item.ID, item.FillingUntil = strings.ToLower(rand.Text()), time.Now().Add(s.Lease)
		spare := item.Class != Prefetched && time.Since(began) < s.Lease/3
		err := within(ctx, func(ctx context.Context) error { return s.admit(ctx, item, spare) })
		if !errors.Is(err, errInUse) || time.Since(began) > roomLeases*s.Lease {
			return item, err
		}
		if !pause(ctx, mathrand.N(2*wantEvery)) { // at random, since two may have stood in each other's way
			return item, ctx.Err()
		}
	}
}

// admit counts again after it has listed the item, so that of two servers at least
// one sees the other's. The first count keeps those that wait out of the list.
func (s *Stock) admit(ctx context.Context, item Item, spare bool) error {
	if err := s.count(ctx, item, spare); err != nil {
		return err
	}
	_, err := s.Records.Get(ctx, Collection, item.ID)
	if api.Is(err, api.CollectionNotFound) {
		_, err = s.Records.Declare(ctx, Collection, api.Spec{Repartition: api.Manual})
	}
	if err != nil && !api.Is(err, api.NotFound) {
		return err
	}
	if err = s.store(ctx, item); err == nil {
		err = s.count(ctx, item, spare)
	}
	if err != nil {
		s.abandon(ctx, item, 0)
	}
	return err
}

// count says why room cannot be made for an item, listed or not.
func (s *Stock) count(ctx context.Context, item Item, spare bool) error {
	others, err := s.Items(ctx)
	if err != nil {
		return err
	}
	others = slices.DeleteFunc(others, func(other Item) bool { return other.ID == item.ID })
	beingRead := func(victim Item) bool { return time.Since(victim.Wanted) < s.Lease/30 }
	switch victims, enough := s.victims(append(others, item), item); {
	case !enough && slices.ContainsFunc(others, Item.filling), enough && spare && slices.ContainsFunc(victims, beingRead):
		return errInUse
	case !enough:
		return ErrNoRoom
	}
	return nil
}
