// Package block is the vocabulary of the cloudlet's tiers.
//
// A block is some bytes under a key, and a key is never given other bytes. That
// is what spares the tiers a coherence protocol: a copy may be missing, but it
// cannot be stale.
package block

import (
	"context"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

// MaxSize is the most bytes that a block may have.
const MaxSize = 8 << 20

// MaxList is the most keys that one call lists or deletes.
const MaxList = 1000

// Block is bytes under a key. Nobody changes Data once it has been handed over.
type Block struct {
	Key  string
	Data []byte
}

// Found is the bytes of a block, which may be shared and must not be changed.
type Found struct {
	Data []byte
	// Depth counts the tiers that lacked it, from the one that was asked.
	Depth int
}

// Tier keeps blocks durably. It is safe for concurrent use, and takes only keys
// that have passed CheckKey. Its errors are *api.Problem, or the context's.
type Tier interface {
	// Get fails with api.NotFound only if it is sure that there is no such block.
	Get(ctx context.Context, key string) (Found, error)
	// Put returns nil once all the blocks are durable. After an error, any of them
	// may be there.
	Put(ctx context.Context, blocks []Block) error
	// Delete takes up to MaxList keys, and returns nil once no copy of them is left.
	Delete(ctx context.Context, keys []string) error
	// List returns, in byte order, the first keys that start with prefix and sort
	// after the given text. It returns fewer than limit, which is from 1 to
	// MaxList, only when no more follow.
	List(ctx context.Context, prefix, after string, limit int) ([]string, error)
}

// Missing is the error for a block that does not exist.
func Missing(key string) error {
	return api.Problemf(api.NotFound, "there is no block %s", record.Quote(key))
}

// Check refuses a block that no tier would take.
func (b Block) Check() error {
	if len(b.Data) > MaxSize {
		return api.Problemf(api.TooLarge, "a block of %d bytes is over the limit of %d MiB", len(b.Data), MaxSize>>20)
	}
	return CheckKey(b.Key)
}
