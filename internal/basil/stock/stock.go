// Package stock keeps the bytes of Basil's popular objects in the block cache,
// within a limit.
//
// Each copy is an [Item], whose record is written before its first block and
// deleted after its last. So whatever a crash interrupts, [Stock.Sweep] finds.
//
//	filling ──▶ offered ──▶ doomed ──▶ gone
//	   └──────────────────────▲
//
// Any server may do anything at any time. They agree by conditional writes.
package stock

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/access"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/cache"
)

// Collection has a record for each item. The first item makes it.
const Collection = access.NamespacePrefix + ":stock"

const (
	// BlockSize is that of every block of an item but its last.
	BlockSize = 256 << 10
	// maxItems bounds the items of one budget, however small they are.
	maxItems = 2048
	// stepTime bounds one step of work that nobody has set a deadline for.
	stepTime = 10 * time.Second
)

// Records is where items are listed.
type Records interface {
	Declare(ctx context.Context, collection string, spec api.Spec) (api.Collection, error)
	Write(ctx context.Context, collection string, ops []api.Op, opts api.WriteOptions) ([]api.Result, error)
	Get(ctx context.Context, collection, id string) (api.Record, error)
	Search(ctx context.Context, collection string, q api.Search) (api.Page, error)
}

// Objects is where devices learn of items: the records of the objects themselves.
type Objects interface {
	// Offer makes the item its object's copy, or says why it cannot be.
	Offer(ctx context.Context, item Item) error
	Offered(ctx context.Context, item Item) (bool, error)
	// Withdraw undoes Offer. It does nothing if the item is not offered.
	Withdraw(ctx context.Context, item Item) error
}

// Config describes a Stock.
type Config struct {
	Records Records
	Blocks  *cache.Cache
	Objects Objects
	// Limit bounds the bytes of all that devices have asked for. Prefetched items
	// have a quarter as much besides.
	Limit int64
	// Lease is how long an item outlasts a server that fails while filling it.
	Lease  time.Duration
	Logger *slog.Logger
}

// Stock is one server's access to the items of its cluster.
type Stock struct {
	Config

	wake    chan struct{}
	writing sync.Mutex // held while what was wanted is written

	mu     sync.Mutex
	wanted map[string]time.Time // by item, and yet to be written
}

// New returns a stock. Call Run.
func New(config Config) *Stock {
	return &Stock{Config: config, wake: make(chan struct{}, 1), wanted: make(map[string]time.Time)}
}

// Takes reports whether an object is small enough to be kept. No one object may
// push out most of the others.
func (s *Stock) Takes(size int64) bool { return size <= s.Limit/4 }

// Block returns block n of an item, in memory that must not be changed. If it has
// been lost, the item is discarded.
func (s *Stock) Block(ctx context.Context, item Item, n int64) ([]byte, error) {
	found, err := s.Blocks.Get(ctx, item.key(n))
	if api.Is(err, api.NotFound) || err == nil && int64(len(found.Data)) != item.blockSize(n) {
		if err := s.Discard(ctx, item); err != nil {
			return nil, err
		}
		return nil, api.Problemf(api.Unavailable, "the edge no longer has object %s", item.Object)
	}
	return found.Data, err
}
