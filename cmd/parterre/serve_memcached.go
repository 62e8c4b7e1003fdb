package main

import (
	"github.com/spf13/pflag"

	"github.com/parterre-kv/parterre/cluster"
)

// memcachedFlags returns a function that completes the config, once the flags are read.
func memcachedFlags(*pflag.FlagSet, *cluster.Config) (complete func() error) {
	return func() error { return nil }
}
