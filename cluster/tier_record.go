package cluster

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"sync"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/block"
	"github.com/parterre-kv/parterre/internal/cloudlet/cache"
	"github.com/parterre-kv/parterre/internal/disk"
	"github.com/parterre-kv/parterre/internal/pack"
)

// tierFile, in the data folder, names the tier that the server has used. It is
// sealed as a block is, for the checksum.
const tierFile = "tier"

var tierFormat = pack.Format{Name: "tier file", Version: 1}

type tierRecord struct{ Kind, Place string }

// recordedTier writes the file once the tier has taken or given a block. Until
// then, a mistyped one can simply be corrected.
type recordedTier struct {
	block.Tier
	path   string
	record tierRecord

	mu      sync.Mutex
	written bool
}

// recordTier refuses any tier but the one in the file, which would split the blocks between two.
func recordTier(path string, lower cache.Lower) (block.Tier, error) {
	given := tierRecord{lower.Kind, lower.Place}
	switch used, err := readTierRecord(path); {
	case errors.Is(err, fs.ErrNotExist):
		return &recordedTier{Tier: lower.Tier, path: path, record: given}, nil
	case errors.Is(err, pack.ErrNewerFormat):
		return nil, fmt.Errorf("%s: %w", path, err)
	case err != nil:
		return nil, fmt.Errorf("cannot read which tier this server has used (%w); see that --cache-tier is as before, and delete %s", err, path)
	case used != given:
		return nil, fmt.Errorf("this server has kept its blocks in the tier %q, and would not find them in %q; give --cache-tier as before. "+
			"To change tiers on purpose, stop every server, copy the blocks to the new tier, and delete %s and its like on the other servers",
			cache.Lower{Kind: used.Kind, Place: used.Place}, lower, path)
	}
	return lower.Tier, nil
}

func readTierRecord(path string) (tierRecord, error) {
	data, err := os.ReadFile(path)
	if err == nil {
		data, err = block.Unseal(tierFile, data)
	}
	if err != nil {
		return tierRecord{}, err
	}
	return pack.Unmarshal[tierRecord](tierFormat, data)
}

func (t *recordedTier) Get(ctx context.Context, key string) (block.Found, error) {
	found, err := t.Tier.Get(ctx, key)
	if err == nil {
		_ = t.write() // A full disk stops no read.
	}
	return found, err
}

func (t *recordedTier) Put(ctx context.Context, blocks []block.Block) error {
	if err := t.Tier.Put(ctx, blocks); err != nil {
		return err
	}
	return t.write()
}

func (t *recordedTier) write() error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.written {
		return nil
	}
	if err := disk.Replace(t.path, block.Seal(tierFile, pack.Marshal(tierFormat, &t.record))); err != nil {
		return api.Problemf(api.Unavailable, "cannot record the tier in the data folder: %v", err)
	}
	t.written = true
	return nil
}
