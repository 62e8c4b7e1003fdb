//go:build linux

package torture

import (
	"flag"
	"fmt"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/regions"
	"github.com/parterre-kv/parterre/torture/internal/rig"
	"github.com/parterre-kv/parterre/torture/internal/workload"
)

var (
	scale   = flag.Bool("scale", false, "run TestScale, from 1 server to 16 and back")
	rolling = flag.Bool("rolling", false, "run TestRollingRestart")
)

func TestScale(t *testing.T) {
	if !*scale {
		t.Skip("it needs -scale")
	}
	r := newTrial(t, rig.Shipped, *firstSeed, rig.Config{Servers: 1})
	r.startLoad(workload.Config{Flawless: true})
	for _, size := range []int{3, 9, 16, 9, 3, 1} {
		r.awaitProgress(500)
		from, began := len(r.Members()), time.Now()
		r.note("going from %d servers to %d", from, size)
		for len(r.Members()) < size && r.Err() == nil {
			r.Add()
		}
		for members := r.Members(); len(members) > size; members = r.Members() {
			s := members[r.rand.IntN(len(members))]
			r.note("removing %s", s)
			r.Release(s)
			r.command("remove", s.Name)
			r.Forget(s)
			s.AwaitExit()
		}
		r.must(r.AwaitWhole())
		groups := len(r.awaitStatus().Groups)
		if groups != regions.Groups(size) {
			t.Errorf("%d servers make %d groups, want %d", size, groups, regions.Groups(size))
		}
		fmt.Printf("Scale/%d-to-%d\t%d groups\t%.1f s\n", from, size, groups, time.Since(began).Seconds())
	}
	r.finish()
}

func TestRollingRestart(t *testing.T) {
	if !*rolling {
		t.Skip("it needs -rolling")
	}
	for _, servers := range []int{3, 9} {
		t.Run(fmt.Sprint(servers), func(t *testing.T) {
			r := newTrial(t, rig.Shipped, *firstSeed, rig.Config{Servers: servers})
			r.startLoad(workload.Config{Flawless: true})
			for _, i := range append(r.rand.Perm(servers), r.rand.Perm(servers)...) {
				s := r.Members()[i]
				r.awaitProgress(100)
				r.note("restarting %s", s)
				s.Terminate()()
				s.Start()
				r.must(r.AwaitWhole())
			}
			r.finish()
			var slowest time.Duration
			for _, op := range r.history.Ops {
				if op.Definite() {
					slowest = max(slowest, op.Return-op.Call)
				}
			}
			fmt.Printf("RollingRestart/servers=%d\t%d restarts\t%d calls by id\t%.2f s slowest\n", servers, 2*servers, len(r.history.Ops), slowest.Seconds())
		})
	}
}
