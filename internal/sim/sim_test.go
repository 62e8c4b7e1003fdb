package sim

import (
	"context"
	"flag"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/region"
	"github.com/parterre-kv/parterre/internal/seating"
)

var (
	seeds    = flag.Uint64("seeds", 600, "how many seeds to simulate")
	onlySeed = flag.Uint64("seed", 0, "simulate only this seed")
)

// runAll runs the seeds on every core until one fails, and counts what came up.
func runAll(ctx context.Context, first, last uint64) (map[string]int, error) {
	var mu sync.Mutex
	total := make(map[string]int)
	running, ctx := errgroup.WithContext(ctx)
	running.SetLimit(runtime.GOMAXPROCS(0))
	for seed := first; seed <= last && ctx.Err() == nil; seed++ {
		running.Go(func() error {
			seen := make(map[string]int)
			err := run(seed, intact, seen)
			mu.Lock()
			defer mu.Unlock()
			for situation, n := range seen {
				total[situation] += n
			}
			return err
		})
	}
	return total, running.Wait()
}

func TestPromisesHold(t *testing.T) {
	first, last := uint64(1), *seeds
	if testing.Short() {
		last = 40
	}
	if *onlySeed != 0 {
		first, last = *onlySeed, *onlySeed
	}
	seen, err := runAll(t.Context(), first, last)
	if err != nil {
		t.Fatal(err)
	}
	for _, situation := range slices.Sorted(maps.Keys(seen)) {
		t.Logf("%8d %s", seen[situation], situation)
	}
	if last-first < 599 {
		return
	}

	// A simulation that never gets into trouble proves nothing.
	wanted := []string{"write held back", "write repeated", "record expired", "collection deleted", "match found among departures", "count made by ids", "search made over a copy", "cuts given up"}
	for _, event := range []string{"enter ", "update ", "exit changed", "exit deleted", "exit expired", "ready ", "reset "} {
		wanted = append(wanted, "watch gave "+event)
	}
	wanted = append(wanted, "change shown during a listing", "write misplaced", "write repeated at another home",
		"group gone", "group number used again", "changes read from an archive")
	for _, step := range []seating.Step{seating.Seating, seating.Handing, seating.Recutting, seating.Closing} {
		for _, event := range []string{"group restarted", "write acknowledged", "search answered", "recovery begun"} {
			wanted = append(wanted, fmt.Sprint(event, " in step ", step))
		}
	}
	for _, phase := range []meta.Phase{meta.Steady, meta.Filling, meta.Retiring, meta.Sweeping} {
		for _, event := range []string{"group restarted", "driver restarted", "write acknowledged", "search answered"} {
			wanted = append(wanted, fmt.Sprint(event, " in phase ", phase))
		}
	}
	for _, reason := range []region.Refusal{region.Retired, region.Behind, region.Pruned} {
		wanted = append(wanted, fmt.Sprint("search refused for reason ", reason))
	}
	for _, situation := range wanted {
		if seen[situation] == 0 {
			t.Errorf("never came up: %s", situation)
		}
	}
}

func TestEachSafeguardIsNeeded(t *testing.T) {
	for name, test := range map[string]struct {
		without sabotage
		want    string
	}{
		"departures close the move race":       {noDepartures, "missed"},
		"feed positions keep a count exact":    {noFeedPositions, "a count of"},
		"a write waits for its regions":        {noAwaitingRegions, "stale"},
		"an old map is refused before a sweep": {noRetiring, "missed"},
		"a listing waits for the regions":      {noSettling, "a watch of"},
		"a slot leaves only once it is fed":    {noDraining, ""},
		"fences keep an id's events in order":  {noFences, "a watch of"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			step := uint64(1)
			if test.without >= noDraining {
				step = regroupEvery
			}
			for seed := step; seed <= 2000; seed += step {
				if err := run(seed, test.without, make(map[string]int)); err != nil && strings.Contains(err.Error(), test.want) {
					t.Log(err)
					return
				}
			}
			t.Errorf("without it, no seed broke a promise with %q", test.want)
		})
	}
}

func TestOneSeedGivesOneRun(t *testing.T) {
	for seed := uint64(1); seed <= 10; seed++ {
		once, again := make(map[string]int), make(map[string]int)
		if err, other := run(seed, intact, once), run(seed, intact, again); err != nil || other != nil || !maps.Equal(once, again) {
			t.Fatalf("seed %d gave %v (%v), then %v (%v)", seed, once, err, again, other)
		}
	}
}
