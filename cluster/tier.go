package cluster

import (
	"log/slog"
	"path/filepath"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/cache"
	"github.com/parterre-kv/parterre/internal/cloudlet/folder"
	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
)

// S3Config says how to reach a bucket.
type S3Config struct{}

// tier is the one below the cache.
type tier struct {
	cache.Lower
	// holds is only for a server that is leaving. It reports whether blocks remain
	// on its disk, and from the first call has them passed on.
	holds func() bool
	close func()
}

func openTier(cfg Config, r *ring.Ring, log *slog.Logger) (tier, error) {
	f, err := folder.New(r, folder.Config{Dir: filepath.Join(cfg.Dir, "blocks"), FreeSpace: cfg.freeSpace, Logger: log})
	if err != nil {
		return tier{}, err
	}
	return tier{cache.Lower{Tier: f, Kind: api.TierFolder, LackingCopy: f.LackingCopy}, func() bool { return !f.Drain() }, f.Close}, nil
}
