package stock

import (
	"context"
	"fmt"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/pack"
)

// Class says why an item is kept. The numbers are stored.
type Class uint8

// The classes, which are GardenBed's three caches.
const (
	// Popular: a crowd has asked for an object of this venue.
	Popular Class = iota
	// Prefetched: it is popular at another venue, and nobody here has asked for it.
	Prefetched
	// Asked: it is another venue's, and a device here has asked for it.
	Asked
)

// Item is one copy of an object.
type Item struct {
	// ID is random, so no two pulls write the same key.
	ID        string `msgpack:"-"`
	Namespace string
	Object    wire.ObjectID
	Size      int64
	Class     Class
	// Wanted is when it was last asked for. The oldest goes first.
	Wanted time.Time
	// FillingUntil is the lease of the server that fills it, and zero afterwards.
	FillingUntil time.Time
	// Doomed is set once its blocks are to be deleted, and is never cleared.
	Doomed bool

	version uint64
}

var itemFormat = pack.Format{Name: "Basil's cached object", Version: 1}

// keyPrefix starts the key of every block.
const keyPrefix = "basil/"

func (i Item) key(n int64) string      { return fmt.Sprintf("%s%s.%d", keyPrefix, i.ID, n) }
func (i Item) blocks() int64           { return (i.Size + BlockSize - 1) / BlockSize }
func (i Item) blockSize(n int64) int64 { return min(BlockSize, i.Size-n*BlockSize) }
func (i Item) filling() bool           { return time.Now().Before(i.FillingUntil) }

func readItem(r *api.Record) (Item, error) {
	item, err := pack.Unmarshal[Item](itemFormat, r.Value)
	item.ID, item.version = r.ID, r.Version
	return item, err
}

func (s *Stock) load(ctx context.Context, id string) (Item, error) {
	r, err := s.Records.Get(ctx, Collection, id)
	if api.Is(err, api.CollectionNotFound) {
		return Item{}, api.Problemf(api.NotFound, "nothing has been cached")
	} else if err != nil {
		return Item{}, err
	}
	return readItem(&r)
}

// Items returns all that there are.
func (s *Stock) Items(ctx context.Context) (items []Item, _ error) {
	ctx, cancel := context.WithTimeout(ctx, stepTime)
	defer cancel()
	for q := (api.Search{Limit: new(api.MaxPage), Passive: true}); ; {
		page, err := s.Records.Search(ctx, Collection, q)
		if api.Is(err, api.CollectionNotFound) {
			return nil, nil
		} else if err != nil {
			return nil, err
		}
		for i := range page.Records {
			item, err := readItem(&page.Records[i])
			if err != nil {
				return nil, err
			}
			items = append(items, item)
		}
		if q.Cursor = page.Cursor; q.Cursor == "" {
			return items, nil
		}
	}
}

// store writes an item, unless its record has changed since it was read.
func (s *Stock) store(ctx context.Context, item Item) error {
	op := api.Op{Op: api.Put, ID: item.ID, IfVersion: item.version, IfAbsent: item.version == 0, Value: new(pack.Marshal(itemFormat, &item))}
	return s.write(ctx, op)
}

// amend changes an item, or fails with api.NotFound if it is doomed or gone.
func (s *Stock) amend(ctx context.Context, id string, change func(*Item)) (Item, error) {
	for {
		item, err := s.load(ctx, id)
		if err == nil && item.Doomed {
			err = api.Problemf(api.NotFound, "the edge's copy of object %s has been discarded", item.Object)
		}
		if err == nil {
			change(&item)
			err = s.store(ctx, item)
		}
		if !api.Is(err, api.ConditionFailed) {
			return item, err
		}
	}
}

func (s *Stock) write(ctx context.Context, op api.Op) error {
	results, err := s.Records.Write(ctx, Collection, []api.Op{op}, api.WriteOptions{})
	if err == nil && results[0].Error != nil {
		return results[0].Error
	}
	return err
}
