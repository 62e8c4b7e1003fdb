package main

import (
	"context"
	"fmt"
	"syscall"
	"time"
)

const (
	// A search may take twice as long among ten times the records.
	searchScaling = 1 / 2.0
	// Growth counts as linear if the cost of a record rises by no more than half.
	linearScaling = 1 / 1.5
)

func measureScale(ctx context.Context, b *bench, c benchCase, _ []*system) ([]result, error) {
	return b.scale(ctx, c, b.records/10, b.records, b.records*10)
}

// scale compares one server with the next smaller, at each of several sizes.
func (b *bench) scale(ctx context.Context, c benchCase, sizes ...int) ([]result, error) {
	var systems []*system
	for _, records := range sizes {
		e := parterre1
		e.name, e.records = fmt.Sprintf("parterre-1-at-%d", records), records
		if err := b.quiet(ctx); err != nil {
			return nil, err
		}
		s, err := b.enter(ctx, e)
		if err != nil {
			return nil, err
		}
		systems, c.entrants = append(systems, s), append(c.entrants, e)
	}
	lone := searches(smallBox)
	lone.callers = 1
	raced, err := race{work: lone, indexed: []shape{smallBox}}.measure(ctx, b, c, systems)
	if err != nil {
		return nil, err
	}
	search := raced[0].series
	var heap, load, restart []series
	for i, s := range systems {
		for round, rate := range search[i].values {
			search[i].values[round] = 1000 / rate
		}
		bytes, err := b.heapInUse(ctx, s)
		if err != nil {
			return nil, err
		}
		each := func(d time.Duration) float64 { return 1000 * milliseconds(d) / float64(sizes[i]) }
		heap = append(heap, series{system: s.name, values: []float64{bytes}})
		load = append(load, series{system: s.name, values: []float64{each(s.loadTime)}})
		restart = append(restart, series{system: s.name})
		for range b.rounds {
			took, err := b.restart(ctx, s)
			if err != nil {
				return nil, err
			}
			restart[i].add(each(took), nil)
		}
	}
	var results []result
	steps := func(name, title, unit string, least float64, all []series) {
		for i := 1; i < len(all); i++ {
			results = append(results, result{
				name: fmt.Sprintf("%s-%s-%d", c.name, name, sizes[i]), title: "1 server: " + title, unit: unit, lowerIsBetter: true,
				ours: all[i].system, series: []series{all[i], all[i-1]}, targets: []target{{least, []string{all[i-1].system}}},
			})
		}
	}
	steps("search", "small box, 1 caller", "ms", searchScaling, search)
	steps("heap", "live heap", "bytes a record", linearScaling, heap)
	steps("load", "load", "µs a record", linearScaling, load)
	steps("restart", "restart", "µs a record", linearScaling, restart)
	return results, nil
}

// restart times a lone server from its start until it has answered a get.
func (b *bench) restart(ctx context.Context, s *system) (time.Duration, error) {
	server := s.servers[0]
	server.stop(syscall.SIGTERM)
	if err := b.quiet(ctx); err != nil {
		return 0, err
	}
	began := time.Now()
	if err := server.start(); err != nil {
		return 0, err
	}
	if err := await(ctx, s.parterre().ready); err != nil {
		return 0, err
	}
	if err := s.checkGet(ctx, 0); err != nil {
		return 0, err
	}
	took := time.Since(began)
	b.logf("  %s restarted in %.2f s", s.name, took.Seconds())
	return took, s.check(ctx, nil)
}
