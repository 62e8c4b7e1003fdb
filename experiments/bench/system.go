package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"
)

// store is a system as its usual Go client shows it. A method fails with
// [errors.ErrUnsupported] if the system has no such thing.
type store interface {
	// load fills an empty store, in the fastest way that it has.
	load(context.Context, []device) error
	put(context.Context, device) error
	// putAll may reorder the devices, but does not keep them.
	putAll(context.Context, []device) error
	get(ctx context.Context, number int32) (device, error)
	search(context.Context, query) ([]string, error)
	// tidy does, outside any timing, the upkeep that writes have made due.
	tidy(context.Context) error
	// heap returns the bytes that are live after a collection of garbage.
	heap(context.Context) (int64, error)
	close() error
}

// entrant says how to start a system.
type entrant struct {
	name string
	// family is what --systems calls it.
	family string
	// start runs the servers, which it adds to the system, and returns their client.
	start func(context.Context, *bench, *system) (store, error)
	// records and place default to --records and to uniform.
	records int
	place   scatter
	// prepare, if set, runs after the load.
	prepare preparation
}

type preparation func(context.Context, *bench, *system) error

// as names a variant, which is then a system of its own.
func (e entrant) as(variant string) entrant {
	e.name += "-" + variant
	return e
}

func (e entrant) then(prepare preparation) entrant {
	e.prepare = prepare
	return e
}

// system is an entrant that is running.
type system struct {
	name    string
	dir     string
	servers []*process
	store   store
	fleet   *fleet
	abort   func()
	// debugAddrs are where Parterre's servers give profiles.
	debugAddrs []string

	emptyHeap int64
	loadTime  time.Duration
	// tidied is the fleet's serial at the last upkeep.
	tidied uint32
}

// missingError says why a peer cannot take part, and how to get it.
type missingError string

func (e missingError) Error() string { return string(e) }

// fill loads the fleet, makes the same few updates as on every other system, and
// reads them back.
func (s *system) fill(ctx context.Context, seed uint64) (err error) {
	if s.emptyHeap, err = s.liveHeap(ctx); err != nil && !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	began := time.Now()
	if err := s.store.load(ctx, s.fleet.devices); err != nil {
		return fmt.Errorf("%s: load: %w", s.name, err)
	}
	s.loadTime = time.Since(began)
	for _, w := range []workload{batches, crowdedUpdates} {
		if _, err := s.drive(ctx, w, seed, totalling(2*w.callers)); err != nil {
			return err
		}
		if err := s.check(ctx, nil); err != nil {
			return err
		}
	}
	return nil
}

// tidy acts after the load, and whenever a tenth of the records have changed since.
func (b *bench) tidy(ctx context.Context, s *system) error {
	if s.tidied > 0 && len(s.fleet.writtenSince(s.tidied)) < len(s.fleet.devices)/10 {
		return nil
	}
	s.tidied = s.fleet.serial.Load()
	defer b.logIfSlow("tidying "+s.name, time.Now())
	if err := s.store.tidy(ctx); err != nil {
		return fmt.Errorf("%s: tidy: %w", s.name, err)
	}
	return nil
}

// stop leaves nothing behind, however far the system got in starting.
func (s *system) stop() (err error) {
	if s.store != nil {
		err = s.store.close()
	}
	for _, p := range s.servers {
		err = errors.Join(err, p.died())
	}
	for _, p := range s.servers {
		p.stop(p.halt)
	}
	if err = errors.Join(err, os.RemoveAll(s.dir)); err != nil {
		return fmt.Errorf("%s: %w", s.name, err)
	}
	return nil
}

// loadInBatches is the load of a store that has no faster way.
func loadInBatches(ctx context.Context, s store, devices []device) error {
	group, failed := errgroup.WithContext(ctx)
	group.SetLimit(batches.callers)
	for batch := range slices.Chunk(devices, batchSize) {
		if failed.Err() != nil {
			break
		}
		group.Go(func() error { return s.putAll(failed, slices.Clone(batch)) })
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return ctx.Err()
}
