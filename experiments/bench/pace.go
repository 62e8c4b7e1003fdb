package main

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

// period is a stretch of time.
type period struct{ from, to time.Time }

func (p period) overlaps(q period) bool { return !p.to.Before(q.from) && !q.to.Before(p.from) }

// request lasts from when it was due, however late it was sent, until its answer.
type request struct {
	period
	search bool
}

// pace sends requests at a fixed rate, whatever their answers take, until
// meanwhile has returned. Every request that is due by then is still sent.
func (s *system) pace(ctx context.Context, w workload, rate float64, seed uint64, meanwhile func(context.Context) error) ([]request, error) {
	var end atomic.Pointer[time.Time]
	group, ctx := errgroup.WithContext(ctx)
	began, gap := time.Now(), time.Duration(float64(time.Second)/rate)
	shares := make([][]request, w.callers)
	for i, c := range w.cast(s, seed) {
		group.Go(func() error {
			for turn := i; ; turn += w.callers {
				due := began.Add(time.Duration(turn) * gap)
				if err := sleep(ctx, time.Until(due)); err != nil {
					return err
				}
				if end := end.Load(); end != nil && due.After(*end) {
					return nil
				}
				searches := c.searches
				if _, err := c.next(ctx); err != nil {
					return err
				}
				shares[i] = append(shares[i], request{period{due, time.Now()}, c.searches > searches})
			}
		})
	}
	group.Go(func() error {
		err := meanwhile(ctx)
		end.Store(new(time.Now()))
		return err
	})
	if err := group.Wait(); err != nil {
		return nil, fmt.Errorf("%s: %w", s.name, err)
	}
	return slices.Concat(shares...), nil
}

// divide parts the requests that overlap any of the periods from the others.
func divide(requests []request, periods []period) (inside, outside []request) {
	for _, r := range requests {
		if slices.ContainsFunc(periods, r.overlaps) {
			inside = append(inside, r)
		} else {
			outside = append(outside, r)
		}
	}
	return inside, outside
}
