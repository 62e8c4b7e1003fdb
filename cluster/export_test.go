package cluster

import "github.com/parterre-kv/parterre/internal/basil/edge"

// SetDetour sends a server's connections to its peers by other addresses.
func SetDetour(cfg *Config, detour func(addr string) string) { cfg.detour = detour }

// SetFreeSpace replaces a server's measure of its disk.
func SetFreeSpace(cfg *Config, free func(dir string) (uint64, error)) { cfg.freeSpace = free }

// SetEdgeLimits replaces a server's limits on Basil's devices.
func SetEdgeLimits(cfg *Config, limits edge.Limits) { cfg.edgeLimits = limits }

// SetSnapshotBytes replaces the least log that a server takes a snapshot for.
func SetSnapshotBytes(cfg *Config, bytes int64) { cfg.snapshotBytes = bytes }
