package main

import (
	"context"
	"fmt"
)

// measureHeap compares systems that have just been updated and searched, so
// that Parterre's change log, request keys and trees all count.
func measureHeap(ctx context.Context, b *bench, c benchCase, systems []*system) ([]result, error) {
	res := result{
		name: c.name, title: c.title, unit: "bytes", lowerIsBetter: true,
		ours: c.entrants[0].name, targets: []target{against(1, tile38Server)},
	}
	for _, s := range systems {
		bytes, err := b.heapInUse(ctx, s)
		if err != nil {
			return nil, err
		}
		res.series = append(res.series, series{system: s.name, values: []float64{bytes}})
	}
	return []result{res}, nil
}

// heapInUse returns the live heap for each record, less that of the empty system,
// after a quarter as many updates as there are records and searches of every shape.
func (b *bench) heapInUse(ctx context.Context, s *system) (float64, error) {
	if _, err := s.drive(ctx, batches, b.seedOf("heap", 0), totalling(len(s.fleet.devices)/4/batchSize)); err != nil {
		return 0, err
	}
	if err := s.prime(ctx, allShapes); err != nil {
		return 0, err
	}
	if err := s.check(ctx, allShapes); err != nil {
		return 0, err
	}
	if err := b.quiet(ctx); err != nil {
		return 0, err
	}
	live, err := s.liveHeap(ctx)
	return float64(live-s.emptyHeap) / float64(len(s.fleet.devices)), err
}

// liveHeap collects garbage twice, since what lies in a sync.Pool outlives one collection.
func (s *system) liveHeap(ctx context.Context) (live int64, err error) {
	for range 2 {
		if live, err = s.store.heap(ctx); err != nil {
			return 0, fmt.Errorf("%s: measure the heap: %w", s.name, err)
		}
	}
	return live, nil
}
