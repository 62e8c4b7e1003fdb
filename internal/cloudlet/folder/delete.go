package folder

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/block"
	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
)

const (
	// banLasts is when the ban of a caller that has died may be forgotten. A caller
	// that was only slow is told so.
	banLasts  = time.Minute
	maxBanned = 64 * block.MaxList
)

type banRequest struct {
	ID   uint64
	Keys []string
}

// Delete fails while any server is silent, even a lost one, since that would bring
// its copies back. The others remove theirs regardless, to make room.
func (t *Tier) Delete(ctx context.Context, keys []string) error {
	if len(keys) == 0 {
		return nil
	}
	return t.underOneView(ctx, func(v *ring.View) error {
		id, servers := rand.Uint64(), v.IDs()
		stamps, errs := t.ban.CallEach(ctx, servers, banRequest{id, slices.Clone(keys)})
		var banning []string
		agreed := true
		for i, server := range servers {
			if errs[i] == nil {
				banning, agreed = append(banning, server), agreed && stamps[i] == stampOf(v)
			}
		}
		_, more := t.remove.CallEach(ctx, banning, id)
		if !agreed {
			return errViewsDiffer
		}
		return failed("a block may have a copy left", append(errs, more...))
	})
}

func (t *Tier) serveBan(_ context.Context, req banRequest) (stamp, error) {
	b := ban{keys: make(map[string]bool, len(req.Keys)), ends: time.Now().Add(banLasts)}
	for _, key := range req.Keys {
		if err := block.CheckKey(key); err != nil {
			return 0, err
		}
		b.keys[key] = true
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.bans.expire(); t.bans.size()+len(b.keys) > maxBanned {
		return 0, t.trouble(api.Overloaded, "cannot delete blocks yet", errors.New("too many deletes are under way"))
	}
	t.bans[req.ID] = b
	for moving := range t.transits {
		maps.DeleteFunc(moving.keys, func(key string, _ bool) bool { return b.keys[key] })
	}
	return t.stamp(), nil
}

func (t *Tier) serveRemove(ctx context.Context, id uint64) (none, error) {
	keys, err := t.removeBanned(ctx, id)
	if err = cmp.Or(err, t.shelf.sync(keys)); err != nil {
		return none{}, t.trouble(api.Unavailable, "cannot delete blocks", err)
	}
	if t.lacking.Load() > 0 {
		t.astray.Store(true) // to count again
	}
	return none{}, nil
}

func (t *Tier) removeBanned(ctx context.Context, id uint64) (keys []string, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	b, ok := t.bans[id]
	if !ok {
		return nil, errors.New("it has restarted or stalled meanwhile")
	}
	if delete(t.bans, id); ctx.Err() != nil { // Its caller may have put them again since.
		return nil, ctx.Err()
	}
	for key := range b.keys {
		err = cmp.Or(err, t.shelf.remove(key))
		t.forgetDamage(key)
	}
	return slices.Collect(maps.Keys(b.keys)), err
}

// ban keeps repairs off the keys of one delete.
type ban struct {
	keys map[string]bool
	ends time.Time
}

type bans map[uint64]ban

func (all bans) expire() {
	maps.DeleteFunc(all, func(_ uint64, b ban) bool { return time.Now().After(b.ends) })
}

func (all bans) size() (keys int) {
	for _, b := range all {
		keys += len(b.keys)
	}
	return keys
}

func (all bans) cover(key string) bool {
	for _, b := range all {
		if b.keys[key] {
			return true
		}
	}
	return false
}

// transit is the keys that a repair is about to copy in or to drop. A ban takes
// its own out for good, so the repair cannot act on what it learned before a delete.
type transit struct {
	keys map[string]bool // guarded by Tier.mu
}

func (t *Tier) beginTransit(keys []string) (_ *transit, end func()) {
	moving := &transit{make(map[string]bool, len(keys))}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.bans.expire()
	for _, key := range keys {
		moving.keys[key] = !t.bans.cover(key)
	}
	t.transits[moving] = true
	return moving, func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		delete(t.transits, moving)
	}
}
