package main

import (
	"github.com/spf13/pflag"

	"github.com/parterre-kv/parterre/cluster"
)

// tierFlags returns a function that completes the config, once the flags are read.
func tierFlags(*pflag.FlagSet, *cluster.Config) (complete func() error) {
	return func() error { return nil }
}
