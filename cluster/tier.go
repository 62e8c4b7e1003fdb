package cluster

import (
	"log/slog"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/cache"
	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
)

// S3Config says how to reach a bucket.
type S3Config struct{}

// tier is the one below the cache.
type tier struct {
	cache.Lower
	holds func() bool // blocks on this server's own disk
	close func()
}

func openTier(Config, *ring.Ring, *slog.Logger) (tier, error) {
	return tier{Lower: cache.Lower{Kind: api.TierFolder}, holds: func() bool { return false }, close: func() {}}, nil
}
