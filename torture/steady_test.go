//go:build linux

package torture

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/torture/internal/rig"
)

var steadyFor = flag.Duration("steady", 0, "run TestSteady for this long, such as 20m")

const (
	// warmUp is enough for the request keys and the change logs to fill, and for
	// the Raft logs to be trimmed a few times.
	warmUp      = 5 * time.Minute
	sampleEvery = 2 * time.Second
	// growth is the share by which a gauge may rise, beside its slack.
	growth = 0.05
)

// gauge is something of a server's that must not keep growing.
type gauge struct {
	name, metric string // without a metric, it is the size of the data folder
	unit, slack  float64
}

var gauges = []gauge{
	{"resident MiB", "process_resident_memory_bytes", 1 << 20, 4},
	{"heap goal MiB", "go_memstats_next_gc_bytes", 1 << 20, 4},
	{"disk MiB", "", 1 << 20, 4},
	{"goroutines", "go_goroutines", 1, 5},
	{"descriptors", "process_open_fds", 1, 3},
}

// flat compares the first third of the samples with the last. It takes their
// means, since snapshots and the collector make saw teeth.
func (g gauge) flat(samples []float64) (early, late float64, flat bool) {
	third := len(samples) / 3
	for i := range third {
		early += samples[i] / float64(third)
		late += samples[len(samples)-1-i] / float64(third)
	}
	return early, late, third > 0 && late <= early*(1+growth)+g.slack
}

func TestFlatTellsALeakFromSawTeeth(t *testing.T) {
	for leak, want := range map[float64]bool{0: true, 0.05: false} {
		samples := make([]float64, 450)
		for i := range samples {
			samples[i] = 100 + float64(i%37) + leak*float64(i)
		}
		if early, late, flat := gauges[0].flat(samples); flat != want {
			t.Errorf("with a leak of %v: from %v to %v is flat: %v", leak, early, late, flat)
		}
	}
}

func (g gauge) read(s *rig.Server, metrics string) (float64, error) {
	if g.metric == "" {
		return float64(folderSize(s.Dir())) / g.unit, nil
	}
	_, rest, _ := strings.Cut(metrics, "\n"+g.metric+" ")
	text, _, _ := strings.Cut(rest, "\n")
	value, err := strconv.ParseFloat(text, 64)
	return value / g.unit, err
}

// folderSize leaves out files that vanish while it looks.
func folderSize(dir string) (size int64) {
	_ = filepath.Walk(dir, func(_ string, info fs.FileInfo, err error) error {
		if err == nil {
			size += info.Size()
		}
		return nil
	})
	return size
}

func TestSteady(t *testing.T) {
	if *steadyFor == 0 {
		t.Skip("it needs -steady")
	}
	if *steadyFor < warmUp+3*time.Minute {
		t.Fatalf("-steady must be at least 3m more than the warm-up of %v", warmUp)
	}
	r := newTrial(t, rig.Shipped, *firstSeed, rig.Config{Servers: cmp.Or(*serverCount, 6)})
	writes := r.loadSteadily()
	samples := map[[2]string][]float64{}
	for began, ticks := time.Now(), time.Tick(sampleEvery); time.Since(began) < *steadyFor; <-ticks {
		for _, s := range r.Members() {
			metrics, err := s.Get("/metrics")
			r.must(err)
			var row []float64
			for _, g := range gauges {
				value, err := g.read(s, string(metrics))
				r.must(err)
				if row = append(row, value); time.Since(began) > warmUp {
					key := [2]string{s.Name, g.name}
					samples[key] = append(samples[key], value)
				}
			}
			r.note("%s %.1f", s, row)
		}
	}
	fmt.Printf("Steady\t%v\t%.0f writes/s\n", *steadyFor, float64(writes.Load())/steadyFor.Seconds())
	for _, s := range r.Members() {
		line := "Steady/" + s.Name
		for _, g := range gauges {
			early, late, flat := g.flat(samples[[2]string{s.Name, g.name}])
			if line += fmt.Sprintf("\t%.0f to %.0f %s", early, late, g.name); !flat {
				t.Errorf("%s: %s rose from %.1f to %.1f", s, g.name, early, late)
			}
		}
		fmt.Println(line)
	}
	if least := 500 * int64(steadyFor.Seconds()); writes.Load() < least {
		t.Errorf("only %d writes were made, and it takes %d to show a leak", writes.Load(), least)
	}
}

// loadSteadily rewrites a fixed set of records, and makes and expires others,
// beside searches, repartitions and watches that come and go. No call may fail.
func (r *trial) loadSteadily() (writes *atomic.Int64) {
	const records, batch = 5000, 20
	things, value := r.collection(), client.WithValue(make([]byte, 200))
	place := func(dice *rand.Rand) client.Attrs {
		return client.Attrs{"x": client.Float(dice.Float64()), "y": client.Float(dice.Float64())}
	}
	_, err := things.Put(r.Context(), "0", place(r.rand))
	r.must(err)
	writes = new(atomic.Int64)
	for writer := range uint64(4) {
		dice := rand.New(rand.NewPCG(r.seed, writer))
		r.repeat(40*time.Millisecond, func(ctx context.Context, turn int) error {
			ops := []client.Op{client.OpPut(fmt.Sprint("brief-", writer, "-", turn), place(dice), client.WithTTL(time.Second))}
			for len(ops) < batch {
				ops = append(ops, client.OpPut(fmt.Sprint(dice.IntN(records)), place(dice), value))
			}
			results, err := things.Batch(ctx, ops)
			for _, result := range results {
				err = cmp.Or(err, result.Err)
			}
			writes.Add(int64(len(results)))
			return err
		})
	}
	near := client.Between("x", 0.49, 0.51)
	r.repeat(100*time.Millisecond, func(ctx context.Context, _ int) error {
		_, err := things.Search(ctx, client.Query{Filter: near})
		return err
	})
	r.repeat(time.Second, func(ctx context.Context, _ int) (last error) {
		for _, err := range things.Watch(ctx, client.Watch{Filter: near, Initial: true, Duration: 900 * time.Millisecond}) {
			last = err
		}
		return last
	})
	r.repeat(15*time.Second, func(ctx context.Context, turn int) error {
		_, err := things.Repartition(ctx, client.Plan{Axis: [...]string{"x", "y"}[turn%2]})
		return err
	})
	return writes
}
