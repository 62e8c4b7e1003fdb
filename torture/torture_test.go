//go:build linux

package torture

import (
	"cmp"
	"flag"
	"fmt"
	"testing"

	"github.com/parterre-kv/parterre/torture/internal/agent"
	"github.com/parterre-kv/parterre/torture/internal/rig"
	"github.com/parterre-kv/parterre/torture/internal/workload"
)

var (
	faultCount  = flag.Int("faults", 0, "run TestLong with this many faults in all")
	seedCount   = flag.Int("seeds", 0, "share them among this many seeds (default: one for every 40 faults)")
	serverCount = flag.Int("servers", 0, "how many servers TestLong (default: 4, 6 or 9, by seed) and TestSteady (default: 6) have")
)

const faultsPerSeed = 40

// serversOf is mostly a size at which one server fewer makes one group fewer.
func serversOf(seed uint64) int { return [...]int{4, 6, 9, 6, 9, 6, 9}[seed%7] }

func torture(t *testing.T, flavor rig.Flavor, seed uint64, servers int, s schedule, tally *tally) {
	count := 0
	for _, faults := range s {
		count += len(faults)
	}
	sizes := agent.Sizes{Round: 256 >> ((seed + 3) % 4), SnapshotBytes: 32 << 10 << (seed % 5)}
	r := newTrial(t, flavor, seed, rig.Config{Servers: servers, Secure: seed%3 == 0, Sizes: sizes})
	r.startLoad(workload.Config{})
	r.torment(s, tally)
	r.finish()
	if p := r.load.Progress(); p.Writes < 30*count || p.Gets < 4*count || p.Searches < count || p.Events < 2*p.Writes {
		t.Errorf("too little was done among %d faults for the checkers to mean much: %+v", count, p)
	}
}

func TestShort(t *testing.T) {
	t.Parallel()
	s := schedule{
		"filling":  {faultNamed("kill a majority")},
		"sweeping": {faultNamed("split")},
	}
	if *machine {
		s = schedule{
			anywhere:   {faultNamed("writes fail"), faultNamed("clock jumps")},
			"filling":  {faultNamed("power cut, all")},
			"retiring": {faultNamed("syncs fail")},
			"seating":  {faultNamed("disk full")},
			"regions":  {faultNamed("power cut, majority")},
		}
	}
	torture(t, shortFlavor(), *firstSeed, 6, s, newTally())
}

func TestAThousandFaultsPutEveryKindInEveryStep(t *testing.T) {
	for first := range uint64(140) {
		tally := newTally()
		for seed := first; seed < first+1000/faultsPerSeed; seed++ {
			for step, faults := range plan(seed, serversOf(seed), faultsPerSeed) {
				for _, f := range faults {
					tally.add(f, step, true)
				}
			}
		}
		if gaps := tally.gaps(); gaps != nil {
			t.Fatalf("from seed %d on, these never come together: %q", first, gaps)
		}
	}
}

func TestLong(t *testing.T) {
	if *faultCount <= 0 {
		t.Skip("it needs -faults")
	}
	if *serverCount != 0 && *serverCount < 4 {
		t.Fatal("-servers must be at least 4, for a group to keep three voters when one leaves")
	}
	seeds, tally := cmp.Or(*seedCount, (*faultCount+faultsPerSeed-1)/faultsPerSeed), newTally()
	each := (*faultCount + seeds - 1) / seeds
	t.Cleanup(func() {
		fmt.Print(tally)
		if gaps := tally.gaps(); len(gaps) > 0 && *faultCount >= 1000 && *serverCount == 0 && !t.Failed() {
			t.Errorf("these never came together: %q", gaps)
		}
	})
	for i := range uint64(seeds) {
		seed := *firstSeed + i
		servers := cmp.Or(*serverCount, serversOf(seed))
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			t.Cleanup(func() {
				if t.Failed() {
					t.Logf("again: go test ./torture -run Long -seed %d -seeds 1 -faults %d -servers %d", seed, each, servers)
				}
			})
			torture(t, rig.Machine, seed, servers, plan(seed, servers, each), tally)
		})
	}
}
