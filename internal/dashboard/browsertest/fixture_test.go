package browsertest

import (
	"fmt"
	"slices"
	"testing"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/cluster"
	"github.com/parterre-kv/parterre/internal/local"
)

// fixture is a running cluster, and a client of it.
type fixture struct {
	*client.Client
	t       *testing.T
	servers *local.Cluster
	origin  string
}

// twoRegions is the fewest servers that have a cut.
const twoRegions = 6

func start(t *testing.T, servers int) *fixture { return startWithSecret(t, servers, "") }

func startWithSecret(t *testing.T, servers int, secret string) *fixture {
	return startWith(t, servers, func(cfg *cluster.Config) { cfg.Secret = secret })
}

func startWith(t *testing.T, servers int, adjust func(*cluster.Config)) *fixture {
	chromium(t)
	running, err := local.Start(t.Context(), local.Config{
		Servers: servers, Dir: t.TempDir(), Adjust: func(_ int, cfg *cluster.Config) { adjust(cfg) },
	})
	must(t, err)
	secret := running.Settings(0).Secret
	t.Cleanup(func() { must(t, running.Close()) })
	c, err := client.New(client.Config{Addrs: running.Addrs(), Token: secret})
	must(t, err)
	t.Cleanup(func() { must(t, c.Close()) })
	scheme := "http://"
	if secret != "" {
		scheme = "https://"
	}
	return &fixture{c, t, running, scheme + running.Addrs()[0]}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (f *fixture) write(collection string, ops ...client.Op) {
	f.t.Helper()
	for batch := range slices.Chunk(ops, 5000) {
		results, err := f.Collection(collection).Batch(f.t.Context(), batch)
		must(f.t, err)
		for _, result := range results {
			must(f.t, result.Err)
		}
	}
}

func (f *fixture) declare(collection string, spec client.Spec) {
	f.t.Helper()
	_, err := f.Collection(collection).Declare(f.t.Context(), spec)
	must(f.t, err)
}

func (f *fixture) cut(collection, axis string, at client.Value) {
	f.t.Helper()
	_, err := f.Collection(collection).Repartition(f.t.Context(), client.Plan{Axis: axis, Cuts: []client.Value{at}})
	must(f.t, err)
}

func at(id string, lat, lon float64) client.Op {
	return client.OpPut(id, client.Attrs{"lat": client.Float(lat), "lon": client.Float(lon)})
}

// lattice returns rows of records, a hundredth of a degree apart, from 10°N 20°E.
// Each has its column, and a name that sorts by that.
func lattice(rows, columns int) (ops []client.Op) {
	for row := range rows {
		for column := range columns {
			ops = append(ops, client.OpPut(fmt.Sprintf("r%03dc%03d", row, column), client.Attrs{
				"lat": client.Float(10 + float64(row)/100), "lon": client.Float(20 + float64(column)/100),
				"column": client.Float(float64(column)), "name": client.String(fmt.Sprintf("c%03d", column)),
			}))
		}
	}
	return ops
}
