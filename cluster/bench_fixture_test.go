package cluster_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"golang.org/x/sync/errgroup"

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

func device(i int) (string, client.Attrs) {
	rng := rand.New(rand.NewPCG(uint64(i), 0))
	return fmt.Sprint("dev", i), client.Attrs{
		"lat": client.Float(rng.Float64()), "lon": client.Float(rng.Float64()),
		"battery": client.Int(rng.Int64N(100)), "speed": client.Int(rng.Int64N(31)),
	}
}

func load(ctx context.Context, fleet *client.Collection, size int) error {
	const batch = 2000
	spec := client.Spec{Attributes: map[string]client.Type{"battery": client.TypeInt, "speed": client.TypeInt}}
	if _, err := fleet.Declare(ctx, spec); err != nil {
		return err
	}
	var callers errgroup.Group
	callers.SetLimit(4)
	for first := 0; first < size; first += batch {
		callers.Go(func() error {
			ops := make([]client.Op, batch)
			for i := range ops {
				ops[i] = client.OpPut(device(first + i))
			}
			results, err := fleet.Batch(ctx, ops)
			if i := slices.IndexFunc(results, func(r client.Result) bool { return r.Err != nil }); i >= 0 {
				return results[i].Err
			}
			return err
		})
	}
	return callers.Wait()
}
