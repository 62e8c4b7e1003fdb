package main

import (
	"context"
	"fmt"
	"math/rand/v2"
)

const batchSize = 256

// workload is what some callers do, each over and over.
type workload struct {
	callers int
	// call makes one request, and returns how many operations that was.
	call func(*caller, context.Context) (int, error)
	// spot, if set, has all of the demand.
	spot *hotSpot
}

var (
	loneUpdates    = workload{callers: 1, call: (*caller).update}
	crowdedUpdates = workload{callers: 64, call: (*caller).update}
	batches        = workload{callers: 8, call: (*caller).updateBatch}
	gets           = workload{callers: 64, call: (*caller).get}
	mixed          = workload{callers: 16, call: (*caller).updateOrSearch}
)

func searches(s shape) workload {
	return workload{callers: 16, call: func(c *caller, ctx context.Context) (int, error) { return c.search(ctx, s) }}
}

// hotSpot is a part of the square, and the devices in it.
type hotSpot struct {
	area    box
	numbers []int32
}

// caller is one goroutine's part in a workload. Callers share out the devices,
// so that no two write the same one and the fleet knows what each should be.
type caller struct {
	workload
	*system
	index int
	rng   *rand.Rand
	batch []device
	calls int
	// searches and found count the searches, and the ids that they returned.
	searches, found int
}

// cast returns the callers, whose choices follow from the seed alone.
func (w workload) cast(s *system, seed uint64) []*caller {
	callers := make([]*caller, w.callers)
	for i := range callers {
		callers[i] = &caller{workload: w, system: s, index: i, rng: rand.New(rand.NewPCG(seed, uint64(i)+1))}
	}
	return callers
}

func (c *caller) next(ctx context.Context) (int, error) {
	c.calls++
	return c.call(c, ctx)
}

// pick returns one of the caller's own devices.
func (c *caller) pick() int32 {
	own := func(n int) int { return c.index + c.callers*c.rng.IntN((n-c.index+c.callers-1)/c.callers) }
	if c.spot != nil {
		return c.spot.numbers[own(len(c.spot.numbers))]
	}
	return int32(own(len(c.fleet.devices)))
}

func (c *caller) update(ctx context.Context) (int, error) {
	return 1, c.store.put(ctx, c.fleet.move(c.pick(), c.fleet.serial.Add(1), c.rng))
}

// updateBatch names no device twice, which etcd would refuse.
func (c *caller) updateBatch(ctx context.Context) (int, error) {
	serial := c.fleet.serial.Add(1)
	for c.batch = c.batch[:0]; len(c.batch) < batchSize; {
		if number := c.pick(); c.fleet.written[number] != serial {
			c.batch = append(c.batch, c.fleet.move(number, serial, c.rng))
		}
	}
	return batchSize, c.store.putAll(ctx, c.batch)
}

func (c *caller) get(ctx context.Context) (int, error) { return 1, c.checkGet(ctx, c.pick()) }

func (c *caller) search(ctx context.Context, s shape) (int, error) {
	area := square
	if c.spot != nil {
		area = c.spot.area
	}
	return c.ask(ctx, s.draw(len(c.fleet.devices), area, c.rng))
}

func (c *caller) ask(ctx context.Context, q query) (int, error) {
	ids, err := c.store.search(ctx, q)
	if err != nil {
		return 0, fmt.Errorf("search: %w", err)
	}
	c.searches++
	c.found += len(ids)
	return 1, nil
}

func (c *caller) updateOrSearch(ctx context.Context) (int, error) {
	if (c.calls+c.index)%2 == 0 {
		return c.update(ctx)
	}
	return c.search(ctx, smallBox)
}
