package main

import (
	"context"
	"errors"
	"fmt"
	"time"
)

const (
	// The p99 may be three times its quiet value.
	disturbedTail = 1 / 3.0
	// quietRuns of --duration make one quiet stretch, since a p99 needs many requests.
	quietRuns = 5
	// pacedCallers is so many that a request seldom waits for its caller.
	pacedCallers = 256
)

// disturbance is something that a cluster does beside serving its users.
type disturbance interface {
	// approach runs first, with no other load.
	approach(context.Context) error
	// happen returns when it is over, and says when it was under way.
	happen(context.Context) ([]period, error)
}

// disturbedBy compares the p99 at half of peak load with and without a disturbance.
// The load is half updates and half small boxes.
func disturbedBy(arrange func(*bench, *system) disturbance) measurement {
	return func(ctx context.Context, b *bench, c benchCase, systems []*system) ([]result, error) {
		s := systems[0]
		peak, err := b.peak(ctx, c, s)
		if err != nil {
			return nil, err
		}
		b.logf("  pacing at %s ops/s", figure(peak/2))
		w := mixed
		w.callers = pacedCallers
		pace := func(round int, meanwhile func(context.Context) ([]period, error)) (inside, outside []request, _ error) {
			if err := s.prime(ctx, []shape{smallBox}); err != nil {
				return nil, nil, err
			}
			if err := b.quiet(ctx); err != nil {
				return nil, nil, err
			}
			var periods []period
			requests, err := s.pace(ctx, w, peak/2, b.seedOf(c.name+" paced", round), func(ctx context.Context) (err error) {
				periods, err = meanwhile(ctx)
				return err
			})
			inside, outside = divide(requests, periods)
			return inside, outside, err
		}
		if _, _, err := pace(-1, func(ctx context.Context) ([]period, error) { return nil, sleep(ctx, b.warmUp) }); err != nil {
			return nil, err
		}
		d, tails := arrange(b, s), newTails(c)
		for round := range b.rounds {
			// A snapshot that happens to fall into the quiet stretch is left out of it.
			_, quiet, err := pace(2*round, func(ctx context.Context) ([]period, error) {
				end := time.Now().Add(quietRuns * b.duration)
				return s.parterre().snapshots().record(ctx, func() bool { return time.Now().After(end) })
			})
			if err != nil {
				return nil, err
			}
			if err := d.approach(ctx); err != nil {
				return nil, err
			}
			during, _, err := pace(2*round+1, d.happen)
			if err != nil {
				return nil, err
			}
			b.logf("  %s requests when quiet, and %s during", figure(float64(len(quiet))), figure(float64(len(during))))
			if err := tails.add(during, quiet); err != nil {
				return nil, err
			}
		}
		return tails, s.check(ctx, []shape{smallBox})
	}
}

// peak is the median throughput of the mixed workload with 64 callers.
func (b *bench) peak(ctx context.Context, c benchCase, s *system) (float64, error) {
	w := mixed
	w.callers = crowdedUpdates.callers
	raced, err := race{work: w, indexed: []shape{smallBox}}.measure(ctx, b, c, []*system{s})
	if err != nil {
		return 0, err
	}
	return median(raced[0].series[0].values), nil
}

// tails has a result for updates, and then one for searches.
type tails []result

func newTails(c benchCase) (t tails) {
	for _, kind := range []string{"update", "small-box"} {
		t = append(t, result{
			name: c.name + "-" + kind, title: c.title, unit: "ms", lowerIsBetter: true, ours: "during",
			series: []series{{system: "during"}, {system: "quiet"}}, targets: []target{{disturbedTail, []string{"quiet"}}},
		})
	}
	return t
}

func (t tails) add(during, quiet []request) error {
	for kind, search := range []bool{false, true} {
		for i, requests := range [][]request{during, quiet} {
			var latencies []time.Duration
			for _, r := range requests {
				if r.search == search {
					latencies = append(latencies, r.to.Sub(r.from))
				}
			}
			s := &t[kind].series[i]
			if len(latencies) == 0 {
				return fmt.Errorf("%s, %s: %w", t[kind].name, s.system, errTooBrief)
			}
			s.add(milliseconds(percentile(latencies, 99)), latencies)
		}
	}
	return nil
}

var errTooBrief = errors.New("no request fell into that time; raise --records or --duration")
