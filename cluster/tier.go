package cluster

import (
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"strings"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/bucket"
	"github.com/parterre-kv/parterre/internal/cloudlet/cache"
	"github.com/parterre-kv/parterre/internal/cloudlet/folder"
	"github.com/parterre-kv/parterre/internal/cloudlet/remote"
	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
)

// S3Config says how to reach a bucket. No credential is taken from the environment,
// from files or from a metadata service. Connections do obey HTTP_PROXY, HTTPS_PROXY,
// NO_PROXY and SSL_CERT_FILE.
type S3Config struct {
	// Endpoint is a URL such as "http://10.0.0.9:9000". If empty, it is Amazon's.
	Endpoint string
	// Region is the bucket's. If empty, the endpoint is asked for it.
	Region string
	// AccessKey and SecretKey are required. SessionToken goes with temporary ones.
	AccessKey, SecretKey, SessionToken string
}

// tier is the one below the cache.
type tier struct {
	cache.Lower
	// holds is only for a server that is leaving. It reports whether blocks remain
	// on its disk, and from the first call has them passed on.
	holds func() bool
	// obstacle says what keeps them there, or returns "".
	obstacle func() string
	close    func()
}

func holdsNothing() bool { return false }

func noObstacle() string { return "" }

// obstacle says what keeps a leaving server from passing on its blocks, or returns "".
func (c *cloud) obstacle() string {
	if stats := c.blocks.Stats(); stats.DirtyBytes > 0 {
		return stats.Tiers[1].Trouble
	}
	return c.tier.obstacle()
}

// openTier calls nobody, so a server starts while its tier is down.
func openTier(cfg Config, r *ring.Ring, log *slog.Logger) (tier, error) {
	t, err := chooseTier(cfg, r, log)
	if err != nil {
		return tier{}, err
	}
	if t.Tier, err = recordTier(filepath.Join(cfg.Dir, tierFile), t.Lower); err != nil {
		t.close()
		return tier{}, err
	}
	log.Info("keeping blocks", "tier", t.String())
	return t, nil
}

// chooseTier repeats the tier's whole text in no error, in case a credential has been put there.
func chooseTier(cfg Config, r *ring.Ring, log *slog.Logger) (tier, error) {
	blocks := filepath.Join(cfg.Dir, "blocks")
	path, isBucket := strings.CutPrefix(cfg.Cache.Tier, "s3://")
	target, isCluster := strings.CutPrefix(cfg.Cache.Tier, "parterre://")
	isFolder := cfg.Cache.Tier == "" || cfg.Cache.Tier == "folder"
	switch {
	case !isFolder && !isBucket && !isCluster:
		return tier{}, errors.New("the cache's tier is folder, s3://BUCKET[/PREFIX] or parterre://HOST:PORT[,...]/DOMAIN")
	case !isBucket && cfg.Cache.S3 != S3Config{}:
		return tier{}, errors.New("there are S3 settings, but the cache's tier is no bucket; give --cache-tier s3://BUCKET[/PREFIX]")
	case !isCluster && cfg.Cache.TierToken != "":
		return tier{}, errors.New("there is a token for the cache's tier, but that is no cluster; give --cache-tier parterre://HOST:PORT/DOMAIN")
	case isFolder:
		return openFolder(r, folder.Config{Dir: blocks, FreeSpace: cfg.freeSpace, Logger: log})
	}
	if err := checkNoBlocks(blocks); err != nil {
		return tier{}, err
	}
	if isBucket {
		return openBucket(path, cfg.Cache.S3)
	}
	return openCluster(target, cfg.Cache.TierToken)
}

func openFolder(r *ring.Ring, cfg folder.Config) (tier, error) {
	f, err := folder.New(r, cfg)
	if err != nil {
		return tier{}, err
	}
	lower := cache.Lower{Tier: f, Kind: api.TierFolder, LackingCopy: f.LackingCopy, Repairing: f.Repairing}
	return tier{lower, func() bool { return !f.Drain() }, f.Obstacle, f.Close}, nil
}

func openBucket(path string, s3 S3Config) (tier, error) {
	b, err := bucket.New(bucket.Config{
		Path: path, Endpoint: s3.Endpoint, Region: s3.Region, AccessKey: s3.AccessKey, SecretKey: s3.SecretKey, SessionToken: s3.SessionToken,
	})
	if err != nil {
		return tier{}, err
	}
	return tier{cache.Lower{Tier: b, Kind: api.TierS3, Place: b.Place()}, holdsNothing, noObstacle, b.Close}, nil
}

func openCluster(target, token string) (tier, error) {
	addrs, domain, _ := strings.Cut(strings.TrimSuffix(target, "/"), "/")
	if addrs == "" || domain == "" || strings.ContainsAny(target, "@?") {
		return tier{}, errors.New("another cluster is given as parterre://HOST:PORT[,...]/DOMAIN, with its token in --cache-tier-token")
	}
	c, err := remote.NewTier(strings.Split(addrs, ","), domain, token)
	if err != nil {
		return tier{}, fmt.Errorf("the cache's tier: %w", err)
	}
	// Each server may reach that cluster by other addresses.
	return tier{cache.Lower{Tier: c, Kind: api.TierCluster, Place: "domain " + domain}, holdsNothing, noObstacle, c.Close}, nil
}

// checkNoBlocks keeps a change of tier from making every stored block seem lost.
func checkNoBlocks(dir string) error {
	switch inUse, err := folder.InUse(dir); {
	case err != nil:
		return fmt.Errorf("look for blocks of the folder tier: %w", err)
	case inUse:
		return fmt.Errorf("%s holds blocks, which another tier would not find; start with --cache-tier folder, "+
			"or stop every server, copy what each has there to the bucket's prefix under the same names, move those folders away, and delete the file %s beside each", dir, tierFile)
	}
	return nil
}
