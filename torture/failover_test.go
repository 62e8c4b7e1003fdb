//go:build linux

package torture

import (
	"context"
	"flag"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/regions"
	"github.com/parterre-kv/parterre/torture/internal/rig"
)

var failovers = flag.Int("failovers", 0, "run TestFailover, killing this many leaders at each size")

// idsAcross returns one id from each of n equal runs of slots, and so some for every home.
func idsAcross(n int) []string {
	ids := make([]string, n)
	for i := 0; slices.Contains(ids, ""); i++ {
		id := fmt.Sprint("id-", i)
		ids[regions.Slot(regions.Hash(id))*n/regions.Slots] = id
	}
	return ids
}

// TestFailover times how long after the kill of a leader every writer has had
// a write acknowledged that it began after the kill.
func TestFailover(t *testing.T) {
	if *failovers <= 0 {
		t.Skip("it needs -failovers")
	}
	for _, servers := range []int{3, 9} {
		t.Run(fmt.Sprint(servers), func(t *testing.T) {
			r := newTrial(t, rig.Shipped, *firstSeed, rig.Config{Servers: servers})
			awaitWrites := r.writeEverywhere()
			var took []time.Duration
			for range *failovers {
				r.must(r.AwaitWhole())
				awaitWrites()
				groups := r.awaitStatus().Groups
				leader := r.Named(groups[r.rand.IntN(len(groups))].Leader)
				time.Sleep(time.Duration(r.rand.IntN(1000)) * time.Millisecond) // to anywhere between two heartbeats
				killed := time.Now()
				restart := kill(leader)
				took = append(took, awaitWrites().Sub(killed))
				if !restart() {
					t.Fatal("the group had no leader to kill")
				}
			}
			slices.Sort(took)
			median, worst := took[len(took)/2], took[len(took)-1]
			fmt.Printf("Failover/servers=%d\t%d kills\t%.2f s best\t%.2f s median\t%.2f s worst\n",
				servers, len(took), took[0].Seconds(), median.Seconds(), worst.Seconds())
			if median > 2*time.Second || worst > 3*time.Second {
				t.Errorf("the median must be within 2 s and the worst within 3 s: %v", took)
			}
		})
	}
}

// writeEverywhere keeps writing to every home and region. await returns when each
// writer had first finished a write that began after the call.
func (r *trial) writeEverywhere() (await func() time.Time) {
	things, ids := r.collection(), idsAcross(12)
	attrs := func(n int) client.Attrs { return client.Attrs{"x": client.Float(float64(n % len(ids)))} }
	for i, id := range ids {
		_, err := things.Put(r.Context(), id, attrs(i))
		r.must(err)
	}
	_, err := things.Repartition(r.Context(), client.Plan{Axis: "x"})
	r.must(err)

	asked := make([]atomic.Bool, len(ids))
	written := make(chan time.Time, len(ids))
	for i, id := range ids {
		r.repeat(20*time.Millisecond, func(ctx context.Context, turn int) error {
			timed := asked[i].Swap(false)
			_, err := things.Put(ctx, id, attrs(i+turn))
			if timed {
				written <- time.Now()
			}
			return err
		})
	}
	return func() (last time.Time) {
		for i := range asked {
			asked[i].Store(true)
		}
		for range ids {
			last = <-written
		}
		r.must(nil)
		return last
	}
}
