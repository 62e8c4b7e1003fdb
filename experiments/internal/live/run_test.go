package live

import (
	"context"
	"errors"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/experiments/internal/workload"
)

// small has no pauses, so each stretch is one round.
func small() workload.Workload {
	g := workload.Paper()
	g.Attributes, g.Records, g.Operations, g.Epochs, g.Rho, g.Rate = 1, 40, 240, 1, 0.25, 1e6
	return g.Workload(1, 0)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestOnRealServers(t *testing.T) {
	cluster, err := Start(t.Context(), 6)
	must(t, err)
	defer func() {
		must(t, cluster.Close())
		if _, err := os.Stat(cluster.dir); err == nil {
			t.Error("the servers' folder is left")
		}
	}()
	// meddle runs a workload, and lets between act on its collection after each round.
	meddle := func(ctx context.Context, t *testing.T, between func(round int, c *client.Collection)) (Result, error) {
		round := 0
		result, failure := cluster.Run(ctx, small(), Config{Stretch: 80, Progress: func(int) {
			names, err := cluster.client.Collections(t.Context())
			must(t, err)
			round++
			between(round, cluster.client.Collection(names[0]))
		}})
		if names, err := cluster.client.Collections(t.Context()); err != nil || len(names) > 0 {
			t.Errorf("collections %v are left (%v)", names, err)
		}
		return result, failure
	}

	t.Run("touches follow the map in use", func(t *testing.T) {
		// Every value lies above the first of these cuts, and below the second.
		result, err := meddle(t.Context(), t, func(round int, c *client.Collection) {
			_, err := c.Declare(t.Context(), client.Spec{Repartition: client.Manual})
			must(t, err)
			_, err = c.Repartition(t.Context(), client.Plan{Cuts: []client.Value{client.Float(float64(3*round - 4))}})
			must(t, err)
		})
		must(t, err)
		score, store := result.Scores[0], workload.NewStore(small())
		if s := score.Stretches; len(s) != 3 || s[0].Touches < 0.8 || s[1].Touches != 0.5 || s[2].Touches != 0.5 || s[1].Records != 0.5 {
			t.Errorf("the stretches scored %v", s)
		}
		done := 0
		for op := range small().Operations {
			if done++; done <= 160 {
				store.Apply(op)
			}
		}
		if all := len(slices.Collect(store.Records())); score.Moves < 2 || score.Moved <= all {
			t.Errorf("%d moves took %d records, but the second alone took %d", score.Moves, score.Moved, all)
		}
		if messages := score.Messages(); len(messages) != 6 || slices.Max(messages) < 40 {
			t.Errorf("the servers counted %v messages", messages)
		}
		if result.Operations != 240 || !(result.ServersJFI >= 0.5 && result.ServersJFI <= 1) {
			t.Errorf("%d operations, which the servers score %v", result.Operations, result.ServersJFI)
		}
	})

	t.Run("a wrong answer fails the run", func(t *testing.T) {
		_, err := meddle(t.Context(), t, func(_ int, c *client.Collection) {
			var blanks []client.Op
			for _, id := range small().IDs {
				blanks = append(blanks, client.OpPut(id, nil))
			}
			_, err := c.Batch(t.Context(), blanks)
			must(t, err)
		})
		if err == nil || !strings.Contains(err.Error(), "wrong answer") {
			t.Errorf("got %v", err)
		}
	})

	t.Run("an interrupted run cleans up", func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		if _, err := meddle(ctx, t, func(int, *client.Collection) { cancel() }); !errors.Is(err, context.Canceled) {
			t.Errorf("got %v", err)
		}
	})
}
