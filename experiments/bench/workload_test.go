package main

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func TestSearchesMatchAboutAHundred(t *testing.T) {
	const draws = 40
	for _, records := range []int{minRecords, 200_000} {
		f, rng := newFleet(records, 1, uniform), rand.New(rand.NewPCG(1, 1))
		for shape, wantInside := range map[shape]int{smallBox: 200, largeBox: 10_000, attributes: 0} {
			found, inside := 0, 0
			for range draws {
				q := shape.draw(records, square, rng)
				found += len(f.search(q))
				for i := range f.devices {
					if q.box.holds(&f.devices[i]) {
						inside++
					}
				}
			}
			if !near(found/draws, 100) || !near(inside/draws, wantInside) {
				t.Errorf("shape %d among %d finds %d of %d inside, want 100 of %d", shape, records, found/draws, inside/draws, wantInside)
			}
		}
	}
}

func near(got, want int) bool { return math.Abs(float64(got-want)) <= 0.1*float64(want) }

func TestSizedSearchesHoldTwoHundredHoweverDenseThePlace(t *testing.T) {
	places := append(slices.Repeat([]place{{40, -74}}, 30), place{64, -147}, place{89.999, 179.999})
	f := newFleet(minRecords, 1, around(places))
	f.sizeSearches(200, rand.New(rand.NewPCG(1, 1)))
	if len(f.sized) != 200 {
		t.Fatalf("there are %d searches, want 200", len(f.sized))
	}
	for _, q := range f.sized {
		q.battery.high = batteryLevels
		if inside := len(f.search(q)); inside < 199 || q.box.lat.high < 80 && inside > 200 {
			t.Errorf("%+v holds %d", q.box, inside)
		}
		if q.box.lat.high > 90 || q.box.lon.high > 180 {
			t.Errorf("%+v leaves the map", q.box)
		}
	}
}

func TestAnUpdateMovesTenMetres(t *testing.T) {
	f := newFleet(1, 1, uniform)
	before := f.devices[0]
	after := f.move(0, 1, rand.New(rand.NewPCG(2, 2)))
	const metresInADegree = 111_195
	metres := metresInADegree * math.Hypot(after.lat-before.lat, (after.lon-before.lon)*math.Cos(before.lat*math.Pi/180))
	if metres < 8 || metres > 11 || after.speed == before.speed || f.devices[0] != after {
		t.Errorf("%+v became %+v, %.1f m away, and the fleet has %+v", before, after, metres, f.devices[0])
	}
}

func TestTheSeedDecidesTheUpdates(t *testing.T) {
	after := func(seed uint64) []device {
		s := loaded(t, &memory{})
		r, err := s.drive(t.Context(), batches, seed, totalling(40))
		must(t, err)
		if r.operations != 40*batchSize || len(r.latencies) != 40 {
			t.Fatalf("%d operations in %d requests, want 40 batches", r.operations, len(r.latencies))
		}
		return s.fleet.devices
	}
	first := after(1)
	if !slices.Equal(first, after(1)) || slices.Equal(first, after(2)) {
		t.Error("two runs must end alike if, and only if, they have the same seed")
	}
}

func TestCallersShareOutEveryDevice(t *testing.T) {
	s := &system{fleet: newFleet(103, 1, uniform)}
	owners := map[int32]int{}
	for _, c := range batches.cast(s, 1) {
		for range 1000 {
			number := c.pick()
			if owner, taken := owners[number]; taken && owner != c.index {
				t.Fatalf("callers %d and %d both have device %d", owner, c.index, number)
			}
			owners[number] = c.index
		}
	}
	if len(owners) != 103 {
		t.Errorf("%d of 103 devices were picked", len(owners))
	}
}

func TestABatchNamesNoDeviceTwice(t *testing.T) {
	s := loaded(t, &hooked{hook: func(batch []device) error {
		named := map[int32]bool{}
		for _, d := range batch {
			named[d.number] = true
		}
		if len(named) != batchSize {
			t.Errorf("a batch has %d different devices", len(named))
		}
		return nil
	}})
	_, err := s.drive(t.Context(), batches, 1, totalling(16))
	must(t, err)
}

func TestAHotSpotHasAllTheUpdatesAndHalfAreSearches(t *testing.T) {
	s, w := loaded(t, &memory{}), mixed
	w.spot = s.fleet.spot(hotArea)
	r, err := s.drive(t.Context(), w, 1, totalling(160))
	must(t, err)
	if r.searches != 80 || s.fleet.serial.Load() != 80 {
		t.Errorf("%d searches and %d updates, want 80 of each", r.searches, s.fleet.serial.Load())
	}
	for number, serial := range s.fleet.written {
		if serial > 0 && !slices.Contains(w.spot.numbers, int32(number)) {
			t.Fatalf("device %d was written, and is outside the spot", number)
		}
	}
}

func TestAFailedRequestFailsTheRun(t *testing.T) {
	refusal := errors.New("no")
	s := loaded(t, &hooked{hook: func([]device) error { return refusal }})
	if _, err := s.drive(t.Context(), crowdedUpdates, 1, lasting(time.Hour)); !errors.Is(err, refusal) {
		t.Errorf("got %v", err)
	}
}

func TestPacedRequestsAreTimedFromWhenTheyWereDue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var stall sync.Once
		s := loaded(t, &hooked{hook: func([]device) error {
			stall.Do(func() { time.Sleep(time.Second) })
			return nil
		}})
		requests, err := s.pace(t.Context(), loneUpdates, 10, 1, func(ctx context.Context) error { return sleep(ctx, 450*time.Millisecond) })
		must(t, err)
		var waits []float64
		for _, r := range requests {
			waits = append(waits, milliseconds(r.to.Sub(r.from)))
		}
		if want := []float64{1000, 900, 800, 700, 600}; !slices.Equal(waits, want) {
			t.Errorf("the requests behind a stall of a second waited %v ms, want %v", waits, want)
		}
	})
}
