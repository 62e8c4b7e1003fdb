package folder

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/parterre-kv/parterre/internal/cloudlet/block"
	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
)

const (
	maxDamaged = 10_000
	// scrubHours is how long it takes to read every block once.
	scrubHours = 14 * 24
)

// readOwn reads this server's copy, and sees to it that a damaged one is mended.
func (t *Tier) readOwn(key string) ([]byte, error) {
	data, err := t.shelf.read(key)
	if errors.Is(err, block.ErrDamaged) {
		t.mu.Lock()
		defer t.mu.Unlock()
		if _, known := t.damaged[key]; !known && len(t.damaged) < maxDamaged {
			t.log.Warn("a block is damaged", "file", t.shelf.path(key))
			t.damaged[key] = false
			t.rouse()
		}
	}
	return data, err
}

// forgetDamage is called under mu.
func (t *Tier) forgetDamage(key string) {
	if t.damaged[key] {
		t.unmendable.Add(-1)
	}
	delete(t.damaged, key)
}

func (t *Tier) isDamaged(key string) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	_, damaged := t.damaged[key]
	return damaged
}

// scrub reads a block if this is its hour, which needs no record of progress.
func (t *Tier) scrub(ctx context.Context, key string, now time.Time) {
	if xxhash.Sum64String(key)%scrubHours == uint64(now.Unix()/3600%scrubHours) {
		began := time.Now()
		data, _ := t.readOwn(key)
		pace(ctx, began, len(data))
	}
}

// mend seeks good copies of the blocks that have just been found damaged, or of
// all. A file that has none stays, for whatever an operator can make of it.
func (t *Tier) mend(ctx context.Context, v *ring.View, all bool) {
	for _, key := range t.damagedKeys(all) {
		if !t.isStillDamaged(key) || t.replace(ctx, v, key) {
			continue
		}
		if ctx.Err() != nil {
			return
		}
		t.mu.Lock()
		if sought, known := t.damaged[key]; known && !sought {
			t.log.Error("found no good copy of a damaged block", "file", t.shelf.path(key))
			t.damaged[key] = true
			t.unmendable.Add(1)
			t.astray.Store(true) // to try again
		}
		t.mu.Unlock()
	}
}

// isStillDamaged forgets a block that an operator has replaced or removed. It reads
// under mu, so that it cannot forget a later finding.
func (t *Tier) isStillDamaged(key string) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if _, err := t.shelf.read(key); unlessMissing(err) != nil {
		return true
	}
	t.forgetDamage(key)
	return false
}

func (t *Tier) damagedKeys(all bool) (keys []string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for key, sought := range t.damaged {
		if all || !sought {
			keys = append(keys, key)
		}
	}
	return keys
}

func (t *Tier) replace(ctx context.Context, v *ring.View, key string) (done bool) {
	ctx, cancel := context.WithTimeout(ctx, offerWithin)
	defer cancel()
	select {
	case t.intake <- none{}:
		defer func() { <-t.intake }()
	case <-ctx.Done():
		return false
	}
	return slices.ContainsFunc(slices.Concat(v.Order(key)[:copiesIn(v)], v.IDs()), func(server string) bool {
		if server == v.Self {
			return false
		}
		pulled, _ := t.pull(ctx, server, []string{key})
		return slices.Contains(pulled, true)
	})
}
