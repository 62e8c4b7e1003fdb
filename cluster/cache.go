package cluster

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"

	"github.com/parterre-kv/parterre/internal/cloudlet/cache"
	"github.com/parterre-kv/parterre/internal/cloudlet/memory"
	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
	"github.com/parterre-kv/parterre/internal/node"
)

// CacheConfig describes a server's share of the cloudlet. Give every server of a
// cluster the same Tier.
type CacheConfig struct {
	// Memory is the bytes that the server may cache, 1 MiB at the least. If zero,
	// it is 256 MiB, or an eighth of MaxMemory if that is less.
	Memory int64
	// Tier is where blocks are kept for good. It is "folder", which an empty text
	// means too, or "s3://BUCKET[/PREFIX]", or a domain of another cluster as
	// "parterre://HOST:PORT[,HOST:PORT...]/DOMAIN".
	Tier string
	// TierToken is a token of that other cluster, if it has a secret.
	TierToken string
	// S3 says how to reach the bucket.
	S3 S3Config
}

const leastCacheMemory = 1 << 20

func (cfg Config) cacheMemory() (int64, error) {
	switch budget := cfg.Cache.Memory; {
	case budget == 0 && cfg.MaxMemory > 0:
		return max(min(256<<20, cfg.MaxMemory/8), leastCacheMemory), nil
	case budget == 0:
		return 256 << 20, nil
	case budget < leastCacheMemory:
		return 0, fmt.Errorf("the cache's memory must be at least 1MiB, not %d bytes", budget)
	case cfg.MaxMemory > 0 && budget > cfg.MaxMemory*2/5:
		return 0, errors.New("the cache's memory may be at most 40% of --max-memory, or a full cache would leave no room for records")
	default:
		return budget, nil
	}
}

// cloud is one server's part of the cloudlet.
type cloud struct {
	ring      *ring.Ring
	memory    *memory.Memory
	tier      tier
	blocks    *cache.Cache
	memcached *memcached
}

// newCloud makes the parts, whose calls wait until open. The data folder must be locked.
func newCloud(cfg Config, log *slog.Logger) (*cloud, error) {
	budget, err := cfg.cacheMemory()
	if err != nil {
		return nil, err
	}
	c := &cloud{ring: ring.New(), memory: memory.New(budget)}
	if c.tier, err = openTier(cfg, c.ring, log); err != nil {
		return nil, err
	}
	c.blocks = cache.New(c.ring, c.memory, c.tier.Lower, log)
	if c.memcached, err = newMemcached(cfg, c, log); err != nil {
		c.blocks.Close()
		c.tier.close()
		return nil, err
	}
	return c, nil
}

// open joins the cloudlet to those of the other servers.
func (c *cloud) open(cfg node.Config) error {
	service := cfg.Roster.ClusterID() + "/cloudlet"
	listener, err := cfg.Port.Listen(service)
	if err != nil {
		return err
	}
	c.ring.Open(ring.Cluster{
		Self: cfg.Roster.ID(), Listener: listener,
		Dial: func(ctx context.Context, server string) (net.Conn, error) { return cfg.Port.Dial(ctx, server, service) },
		Servers: func() (servers []ring.Server) {
			seating := cfg.Roster.Seating()
			if seating == nil { // A newcomer has yet to store one.
				return []ring.Server{{ID: cfg.Roster.ID(), Name: cfg.Roster.Self().Name}}
			}
			for _, s := range seating.Servers {
				servers = append(servers, ring.Server{ID: s.ID, Name: s.Name, Member: !s.Leaving && !s.Lost})
			}
			return servers
		},
	})
	return nil
}

// holds is asked of a server that is leaving, until nothing would go with it.
func (c *cloud) holds() bool { return c.memory.Usage().DirtyBytes > 0 || c.tier.holds() }

// close gives dirty blocks a moment to be written, unless the stop is abrupt.
func (c *cloud) close(abruptly bool) {
	c.memcached.close()
	if !abruptly {
		ctx, cancel := context.WithTimeout(context.Background(), drainFor)
		c.blocks.Drain(ctx)
		cancel()
	}
	c.ring.Close()
	c.blocks.Close()
	c.tier.close()
}
