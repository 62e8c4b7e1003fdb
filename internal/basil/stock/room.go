package stock

import (
	"context"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/parterre-kv/parterre/internal/api"
)

// The writes that say when items were wanted come wantEvery apart, sideBySide at a time.
const (
	wantEvery  = 250 * time.Millisecond
	sideBySide = 16
)

// makeRoom evicts what it may for the budget of an item, which is listed, to hold.
func (s *Stock) makeRoom(ctx context.Context, item Item) error {
	for {
		items, err := s.Items(ctx)
		if err != nil {
			return err
		}
		victims, _ := s.victims(items, item)
		for i := 0; i < len(victims) && err == nil; i++ {
			victims[i].Doomed = true
			err = s.store(ctx, victims[i]) // fails if it has been wanted meanwhile
			if err == nil {
				err = s.Objects.Withdraw(ctx, victims[i])
			}
		}
		if err == nil {
			s.tryPurge(ctx, victims...)
		}
		if !api.Is(err, api.ConditionFailed) {
			return err
		}
	}
}

// victims returns the least recently wanted items that must go for the newcomer's
// budget to hold. A prefetched one displaces only those that are staler than itself.
func (s *Stock) victims(items []Item, newcomer Item) (victims []Item, enough bool) {
	prefetch, budget := newcomer.Class == Prefetched, s.Limit
	if prefetch {
		budget /= 4
	}
	var kept, doomed usage
	var candidates []Item
	for _, item := range items {
		switch {
		case item.Doomed:
			doomed.add(item, 1)
		case (item.Class == Prefetched) == prefetch:
			kept.add(item, 1)
			if item.ID != newcomer.ID && !item.filling() && (!prefetch || item.Wanted.Before(newcomer.Wanted)) {
				candidates = append(candidates, item)
			}
		}
	}
	slices.SortFunc(candidates, func(a, b Item) int { return a.Wanted.Compare(b.Wanted) })
	n := 0
	for ; kept.over(budget) && n < len(candidates); n++ {
		kept.add(candidates[n], -1)
	}
	// While blocks cannot be deleted, what waits for that has a limit too.
	return candidates[:n], !kept.over(budget) && !doomed.over(s.Limit)
}

type usage struct{ bytes, items int64 }

func (u *usage) add(item Item, sign int64) { u.bytes, u.items = u.bytes+sign*item.Size, u.items+sign }
func (u *usage) over(budget int64) bool    { return u.bytes > budget || u.items > maxItems }

// Want notes that a device has asked for an item, which promotes one that was
// prefetched. It does not wait for that to be written.
func (s *Stock) Want(id string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.wanted) < 2*maxItems {
		s.wanted[id] = time.Now()
	}
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// Run writes what Want has noted, until ctx ends. A crowd costs a few writes a second.
func (s *Stock) Run(ctx context.Context) {
	for {
		select {
		case <-s.wake:
		case <-ctx.Done():
			return
		}
		s.writeWanted(ctx)
		pause(ctx, wantEvery)
	}
}

// writeWanted returns once all that Want has noted is written, or has failed to be.
func (s *Stock) writeWanted(ctx context.Context) {
	s.writing.Lock()
	defer s.writing.Unlock()
	ctx, cancel := context.WithTimeout(ctx, stepTime)
	defer cancel()
	s.mu.Lock()
	wanted := s.wanted
	s.wanted = make(map[string]time.Time)
	s.mu.Unlock()
	var writes errgroup.Group
	writes.SetLimit(sideBySide)
	for id, at := range wanted {
		writes.Go(func() error { return s.noteWanted(ctx, id, at) })
	}
	if err := writes.Wait(); err != nil {
		s.Logger.Debug("could not note that a cached object was wanted", "error", err)
	}
}

func (s *Stock) noteWanted(ctx context.Context, id string, at time.Time) error {
	promoted := false
	item, err := s.amend(ctx, id, func(i *Item) {
		if i.Wanted, promoted = at, i.Class == Prefetched; promoted {
			i.Class = Asked
		}
	})
	if err != nil || !promoted {
		return err
	}
	return s.makeRoom(ctx, item)
}
