package main

import (
	"context"
	"fmt"
	"time"
)

// primingSearches of one shape are enough for each replica of a group to build
// the tree that suits it, even if it has another that nearly does.
const primingSearches = 512

// race compares the throughput of systems on one workload.
type race struct {
	work workload
	// indexed lists the searches that every system must be ready for, so that
	// Parterre keeps up indexes as its peers do. Their answers are checked.
	indexed []shape
	targets []target
}

func (r race) measure(ctx context.Context, b *bench, c benchCase, systems []*system) ([]result, error) {
	res := result{name: c.name, title: c.title, unit: "ops/s", ours: c.entrants[0].name, targets: r.targets}
	for _, s := range systems {
		if err := b.tidy(ctx, s); err != nil {
			return nil, err
		}
		if err := s.prime(ctx, r.indexed); err != nil {
			return nil, err
		}
		if _, err := s.drive(ctx, r.work, b.seedOf(c.name, 0), lasting(b.warmUp)); err != nil {
			return nil, err
		}
		res.series = append(res.series, series{system: s.name})
	}
	for round := range b.rounds {
		for turn := range systems {
			i := (round + turn) % len(systems) // Each in turn goes first.
			if err := systems[i].prime(ctx, r.indexed); err != nil {
				return nil, err
			}
			timed, _, err := b.time(ctx, systems[i], r.work, b.seedOf(c.name, round+1))
			if err != nil {
				return nil, err
			}
			res.series[i].add(timed.rate(), timed.latencies)
		}
	}
	for _, s := range systems {
		if b.profileDir != "" && s.name == res.ours {
			if err := b.profile(ctx, c.name, s, r.work); err != nil {
				return nil, err
			}
		}
		if err := s.check(ctx, r.indexed); err != nil {
			return nil, err
		}
	}
	return []result{res}, nil
}

// prime lets Parterre finish a repartition, and build its trees or keep them: it
// drops those that a long run of writes has not used. The peers' are always there.
func (s *system) prime(ctx context.Context, shapes []shape) error {
	p, lazy := s.store.(*parterre)
	if !lazy {
		return nil
	}
	if _, err := p.awaitCuts(ctx); err != nil {
		return err
	}
	for _, shape := range shapes {
		if _, err := s.drive(ctx, searches(shape), 0, totalling(primingSearches)); err != nil {
			return err
		}
	}
	return nil
}

// time makes one run, once all is quiet.
func (b *bench) time(ctx context.Context, s *system, w workload, seed uint64) (r run, used usage, err error) {
	if err := b.quiet(ctx); err != nil {
		return run{}, nil, err
	}
	used, err = spend(func() error {
		r, err = s.drive(ctx, w, seed, lasting(b.duration))
		return err
	})
	if err != nil {
		return run{}, nil, err
	}
	each := func(d time.Duration) string { return figure(float64(d.Microseconds()) / float64(r.operations)) }
	line := fmt.Sprintf("  %-12s %9s ops/s; µs of CPU each: driver %s", s.name, figure(r.rate()), each(used.driver()))
	if len(s.servers) > 0 {
		line += ", servers " + each(used.servers(s))
	}
	if r.searches > 0 {
		line += fmt.Sprintf("; %d ids a search", r.found/r.searches)
	}
	started := used.servers(b.running...)
	share := func(d time.Duration) float64 { return 100 * max(0, d.Seconds()) / r.elapsed.Seconds() }
	b.logf("%s; %% of a core: idle systems %.0f, other programs %.0f",
		line, share(started-used.servers(s)), share(used[wholeMachine]-used.driver()-started))
	return r, used, nil
}
