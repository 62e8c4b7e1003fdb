package cluster

// SetDetour sends a server's connections to its peers by other addresses.
func SetDetour(cfg *Config, detour func(addr string) string) { cfg.detour = detour }
