package cluster

import "time"

// SetDetour sends a server's connections to its peers by other addresses.
func SetDetour(cfg *Config, detour func(addr string) string) { cfg.detour = detour }

// SetFreeSpace replaces a server's measure of its disk.
func SetFreeSpace(cfg *Config, free func(dir string) (uint64, error)) { cfg.freeSpace = free }

// SetDeviceLease says how long a failed server's devices stay listed as online.
func SetDeviceLease(cfg *Config, lease time.Duration) { cfg.deviceLease = lease }
