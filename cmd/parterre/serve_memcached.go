package main

import (
	"net"

	"github.com/spf13/pflag"

	"github.com/parterre-kv/parterre/cluster"
)

// memcachedFlags returns a function that completes the config, once the flags are read.
func memcachedFlags(flags *pflag.FlagSet, config *cluster.Config) (complete func() error) {
	flags.StringVar(&config.MemcachedListen, "memcached-listen", "", "serve memcached clients on `ADDR`, such as 127.0.0.1:11211 (default: off)")
	flags.BoolVar(&config.MemcachedInsecure, "memcached-insecure", false, "let that be any address, and let in anyone who can reach it, even with a secret")
	return func() error {
		if addr := config.MemcachedListen; addr != "" {
			if _, _, err := net.SplitHostPort(addr); err != nil {
				return wrongCallf("--memcached-listen is HOST:PORT, such as 127.0.0.1:11211, not %q", addr)
			}
		}
		return nil
	}
}
