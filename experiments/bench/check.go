package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"golang.org/x/sync/errgroup"
)

const (
	checkedGets     = 200
	checkedSearches = 8
)

var errWrongAnswer = errors.New("wrong answer")

// check compares a system's answers with its fleet's. Systems whose fleets have
// had the same updates are asked the same, so they must agree with each other too.
func (s *system) check(ctx context.Context, shapes []shape) error {
	rng := rand.New(rand.NewPCG(uint64(s.fleet.serial.Load()), 0))
	err := s.checkGets(ctx, rng)
	if err == nil {
		err = s.checkSearches(ctx, shapes, rng)
	}
	if err != nil && !errors.Is(err, errors.ErrUnsupported) {
		return fmt.Errorf("%s: %w", s.name, err)
	}
	return nil
}

// checkGets reads some of the devices written since the last check, and some of any.
func (s *system) checkGets(ctx context.Context, rng *rand.Rand) error {
	f := s.fleet
	numbers := f.writtenSince(f.checked)
	f.checked = f.serial.Load()
	rng.Shuffle(len(numbers), func(i, j int) { numbers[i], numbers[j] = numbers[j], numbers[i] })
	numbers = numbers[:min(len(numbers), checkedGets)]
	for range checkedGets / 4 {
		numbers = append(numbers, rng.Int32N(int32(len(f.devices))))
	}
	for _, number := range numbers {
		if err := s.checkGet(ctx, number); err != nil {
			return err
		}
	}
	return nil
}

func (s *system) checkGet(ctx context.Context, number int32) error {
	got, err := s.store.get(ctx, number)
	if err != nil {
		return fmt.Errorf("get %s: %w", idOf(number), err)
	}
	return s.fleet.compare(number, got)
}

func (f *fleet) compare(number int32, got device) error {
	if want := f.devices[number]; got != want {
		return fmt.Errorf("%w: %s is %+v, but was written as %+v", errWrongAnswer, idOf(number), got, want)
	}
	return nil
}

// checkSearches asks side by side, as a run does, since a client may then gather them.
func (s *system) checkSearches(ctx context.Context, shapes []shape, rng *rand.Rand) error {
	for _, shape := range shapes {
		var asking errgroup.Group
		for range checkedSearches {
			q := shape.draw(len(s.fleet.devices), square, rng)
			asking.Go(func() error { return s.checkSearch(ctx, q) })
		}
		if err := asking.Wait(); err != nil {
			return err
		}
	}
	return nil
}

func (s *system) checkSearch(ctx context.Context, q query) error {
	got, err := s.store.search(ctx, q)
	if err != nil {
		return fmt.Errorf("search: %w", err)
	}
	want := s.fleet.search(q)
	slices.Sort(got)
	slices.Sort(want)
	if !slices.Equal(got, want) {
		return fmt.Errorf("%w: search %+v gave %d ids for %d; it lacks %v and adds %v",
			errWrongAnswer, q, len(got), len(want), absent(want, got), absent(got, want))
	}
	return nil
}

// absent returns the first few of ids that are not among the sorted others.
func absent(ids, others []string) []string {
	ids = slices.DeleteFunc(slices.Clone(ids), func(id string) bool {
		_, found := slices.BinarySearch(others, id)
		return found
	})
	return ids[:min(len(ids), 5)]
}
