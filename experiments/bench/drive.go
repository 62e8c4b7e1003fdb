package main

import (
	"context"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"
)

// run is what a workload got done.
type run struct {
	operations      int
	searches, found int
	elapsed         time.Duration
	// latencies has the time of each request.
	latencies []time.Duration
}

func (r run) rate() float64 { return float64(r.operations) / r.elapsed.Seconds() }

// drive has each caller send its next request as soon as the last is answered,
// for as long as more says. No request is cut off, so the fleet stays exact.
func (s *system) drive(ctx context.Context, w workload, seed uint64, more func(*caller) bool) (run, error) {
	callers := w.cast(s, seed)
	shares := make([]run, len(callers))
	group, ctx := errgroup.WithContext(ctx)
	began := time.Now()
	for i, c := range callers {
		group.Go(func() error {
			var share run
			for ctx.Err() == nil && more(c) {
				sent := time.Now()
				operations, err := c.next(ctx)
				if err != nil {
					return err
				}
				share.operations += operations
				share.latencies = append(share.latencies, time.Since(sent))
			}
			shares[i] = share
			return ctx.Err()
		})
	}
	if err := group.Wait(); err != nil {
		return run{}, fmt.Errorf("%s: %w", s.name, err)
	}
	total := run{elapsed: time.Since(began)}
	for i, share := range shares {
		total.operations += share.operations
		total.searches += callers[i].searches
		total.found += callers[i].found
		total.latencies = append(total.latencies, share.latencies...)
	}
	return total, nil
}

// lasting lets each caller go on for a time, and make at least one call.
func lasting(d time.Duration) func(*caller) bool {
	end := time.Now().Add(d)
	return func(c *caller) bool { return c.calls == 0 || time.Now().Before(end) }
}

// totalling shares out a number of calls, rounded up to the same for each caller.
func totalling(calls int) func(*caller) bool {
	return func(c *caller) bool { return c.calls*c.callers < calls }
}
