package cluster_test

import (
	"testing"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/local"
)

func must(b *testing.B, err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

// startBench starts servers with their standard limits, and a client of them.
func startBench(b *testing.B, servers int) (*local.Cluster, *client.Client) {
	running, err := local.Start(b.Context(), local.Config{Servers: servers, Dir: b.TempDir()})
	must(b, err)
	b.Cleanup(func() { must(b, running.Close()) })
	c, err := client.New(client.Config{Addrs: running.Addrs()})
	must(b, err)
	b.Cleanup(func() { c.Close() })
	return running, c
}
