package cluster

import "log/slog"

// memcached is the items that a server owns, and its port for their clients.
type memcached struct{}

func newMemcached(Config, *cloud, *slog.Logger) (*memcached, error) { return new(memcached), nil }

func (*memcached) close() {}
