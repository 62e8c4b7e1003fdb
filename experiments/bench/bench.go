package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/fnv"
	"io"
	"os"
	"slices"
	"time"
)

// bench starts each system for the first case that needs it, and stops it after the last.
type bench struct {
	options
	progress io.Writer
	began    time.Time
	abort    func()
	// scratch holds what is built.
	scratch string
	running []*system
	// missing has the families that were asked for but are not to be had.
	missing []string
}

// benchCase is something that --cases can name.
type benchCase struct {
	name, title string
	// entrants outlive the case if a later one has them too. Parterre comes first.
	entrants []entrant
	measure  measurement
}

// measurement is given those of a case's entrants that take part. If the case
// lists none, it starts its own.
type measurement func(ctx context.Context, b *bench, c benchCase, systems []*system) ([]result, error)

// measureAll returns what it has measured even if it then fails.
func measureAll(ctx context.Context, o options, cases []benchCase, progress io.Writer) (results []result, err error) {
	ctx, abort := context.WithCancel(ctx)
	defer abort()
	b := &bench{options: o, progress: progress, began: time.Now(), abort: abort}
	switch free, err := inMemory(b.dir); {
	case err != nil:
		return nil, err
	case free:
		b.logf("warning: %s is in memory, where a sync costs nothing; give --dir a folder on a disk", b.dir)
	}
	if b.scratch, err = os.MkdirTemp(b.dir, "bench-build-"); err != nil {
		return nil, err
	}
	defer func() {
		for _, s := range b.running {
			err = errors.Join(err, s.stop())
		}
		err = errors.Join(err, os.RemoveAll(b.scratch))
	}()
	for i, c := range cases {
		measured, err := b.measureCase(ctx, c)
		if err == nil {
			err = b.retireUnused(ctx, cases[i+1:])
		}
		if err != nil {
			return results, fmt.Errorf("%s: %w", c.name, err)
		}
		results = append(results, measured...)
	}
	return results, nil
}

func (b *bench) measureCase(ctx context.Context, c benchCase) ([]result, error) {
	var systems []*system
	for _, e := range c.entrants {
		if !slices.Contains(b.families, e.family) || slices.Contains(b.missing, e.family) {
			continue
		}
		s, err := b.enter(ctx, e)
		if why, ok := errors.AsType[missingError](err); ok {
			b.logf("leaving out %s: %v", e.family, why)
			b.missing = append(b.missing, e.family)
			continue
		}
		if err != nil {
			return nil, err
		}
		systems = append(systems, s)
	}
	if len(systems) == 0 && (len(c.entrants) > 0 || !slices.Contains(b.families, parterre1.family)) {
		return nil, nil
	}
	b.logf("%s: %s", c.name, c.title)
	return c.measure(ctx, b, c, systems)
}

// enter returns the entrant's system, which it starts and fills if need be.
func (b *bench) enter(ctx context.Context, e entrant) (*system, error) {
	if i := slices.IndexFunc(b.running, func(s *system) bool { return s.name == e.name }); i >= 0 {
		return b.running[i], nil
	}
	dir, err := os.MkdirTemp(b.dir, "bench-"+e.name+"-")
	if err != nil {
		return nil, err
	}
	s := &system{name: e.name, dir: dir, abort: b.abort}
	if s.store, err = e.start(ctx, b, s); err != nil {
		if _, ok := errors.AsType[missingError](err); !ok {
			err = fmt.Errorf("start %s: %w", e.name, err)
		}
		return nil, errors.Join(err, s.stop())
	}
	b.running = append(b.running, s)
	if e.place == nil {
		e.place = uniform
	}
	s.fleet = newFleet(cmp.Or(e.records, b.records), b.seed, e.place)
	if err := s.fill(ctx, b.seed); err != nil {
		return nil, err
	}
	b.logf("%s took in %s records in %.1f s", s.name, figure(float64(len(s.fleet.devices))), s.loadTime.Seconds())
	if e.prepare != nil {
		if err := e.prepare(ctx, b, s); err != nil {
			return nil, fmt.Errorf("prepare %s: %w", s.name, err)
		}
	}
	return s, nil
}

func (b *bench) retireUnused(ctx context.Context, later []benchCase) error {
	for _, s := range slices.Clone(b.running) {
		needs := func(c benchCase) bool {
			return slices.ContainsFunc(c.entrants, func(e entrant) bool { return e.name == s.name })
		}
		if !slices.ContainsFunc(later, needs) {
			if err := b.retire(ctx, s); err != nil {
				return err
			}
		}
	}
	return nil
}

// retire first sees that all that the system was sent can be found.
func (b *bench) retire(ctx context.Context, s *system) error {
	if err := s.check(ctx, []shape{smallBox}); err != nil {
		return err
	}
	b.running = slices.DeleteFunc(b.running, func(other *system) bool { return other == s })
	return s.stop()
}

// seedOf is the same for every system, and differs between cases and rounds.
func (b *bench) seedOf(name string, round int) uint64 {
	h := fnv.New64a()
	fmt.Fprint(h, b.seed, name, round)
	return h.Sum64()
}

func (b *bench) logf(format string, args ...any) {
	fmt.Fprintf(b.progress, "%4.0fs  %s\n", time.Since(b.began).Seconds(), fmt.Sprintf(format, args...))
}

func (b *bench) logIfSlow(what string, began time.Time) {
	if took := time.Since(began); took > 2*time.Second {
		b.logf("  %s took %.0f s", what, took.Seconds())
	}
}
