package main

import (
	"math"
	"math/rand/v2"
)

// span is a range that includes both of its ends.
type span[T int32 | float64] struct{ low, high T }

func (s span[T]) holds(v T) bool { return s.low <= v && v <= s.high }

// within places a span of the given width at random inside s.
func within(s span[float64], width float64, rng *rand.Rand) span[float64] {
	low := s.low + rng.Float64()*max(0, s.high-s.low-width)
	return span[float64]{low, low + width}
}

type box struct{ lat, lon span[float64] }

var square = box{span[float64]{south, south + 1}, span[float64]{west, west + 1}}

func (b box) holds(d *device) bool { return b.lat.holds(d.lat) && b.lon.holds(d.lon) }

// shape is a kind of search. Each matches about 100 records, however many there are.
type shape int

const (
	smallBox   shape = iota // 200 inside, of which half pass a test of battery
	largeBox                // 10,000 inside, of which 1% pass
	attributes              // battery and speed, anywhere
)

var allShapes = []shape{smallBox, largeBox, attributes}

const (
	matches        = 100
	insideSmallBox = 2 * matches
	insideLargeBox = batteryLevels * matches
)

// query tests battery, and either speed or the position, as its shape says.
type query struct {
	shape   shape
	box     box
	battery span[int32]
	speed   span[float64]
}

// draw makes a search of a uniform fleet, with its box inside area.
func (s shape) draw(records int, area box, rng *rand.Rand) query {
	holding := func(inside float64) box {
		side := math.Sqrt(inside / float64(records))
		return box{within(area.lat, side, rng), within(area.lon, side, rng)}
	}
	if s == smallBox {
		return halfOf(holding(insideSmallBox))
	}
	level := rng.Int32N(batteryLevels)
	q := query{shape: s, battery: span[int32]{level, level}}
	if s == largeBox {
		q.box = holding(insideLargeBox)
	} else {
		q.speed = within(span[float64]{0, topSpeed}, topSpeed*matches*batteryLevels/float64(records), rng)
	}
	return q
}

func halfOf(b box) query {
	return query{shape: smallBox, box: b, battery: span[int32]{0, batteryLevels/2 - 1}}
}

func (q *query) matches(d *device) bool {
	if q.shape == attributes {
		return q.battery.holds(d.battery) && q.speed.holds(d.speed)
	}
	return q.box.holds(d) && q.battery.holds(d.battery)
}
