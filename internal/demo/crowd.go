package demo

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/parterre-kv/parterre/client"
)

// The town is as large as Paris, and lies where it does.
const (
	west, east   = 2.25, 2.43
	south, north = 48.82, 48.90
)

// The crowd stays at a venue for long enough that the cuts catch up and rest.
const (
	devices  = 3000
	idlers   = 0.15 // the share of devices that never join the crowd
	spread   = 0.08 // the crowd's standard deviation, in towns
	fidget   = 0.004
	scatter  = time.Second // before the crowd first gathers
	walkTime = 3 * time.Second
	stayTime = 12 * time.Second
)

// spot is a place in the town, from 0 to 1 eastwards and northwards.
type spot struct{ x, y float64 }

var venues = []spot{{0.17, 0.45}, {0.80, 0.60}, {0.48, 0.25}, {0.85, 0.35}, {0.25, 0.75}, {0.55, 0.55}}

func (s spot) plus(o spot) spot { return spot{s.x + o.x, s.y + o.y} }

func (s spot) towards(o spot, part float64) spot {
	return spot{s.x + part*(o.x-s.x), s.y + part*(o.y-s.y)}
}

func (s spot) point() client.Point {
	return client.Point{Lat: south + s.y*(north-south), Lon: west + s.x*(east-west)}
}

type device struct {
	id      string
	home    spot
	idle    bool
	offset  spot // from the middle of the crowd
	from    spot // where its walk began
	at      spot
	battery int
}

// crowd is the town's devices, which report in turn.
type crowd struct {
	rng     *rand.Rand
	devices []device
	turn    int

	// The latest walk.
	from   spot
	venue  int
	setOut time.Duration
}

func newCrowd() *crowd {
	c := &crowd{rng: rand.New(rand.NewPCG(1, 2)), from: spot{0.5, 0.5}, setOut: scatter}
	for i := range devices {
		home := spot{c.rng.Float64(), c.rng.Float64()}
		c.devices = append(c.devices, device{
			id: fmt.Sprintf("d%04d", i), home: home, from: home, at: home, idle: c.rng.Float64() < idlers,
			offset: c.scattered(spread), battery: 1 + c.rng.IntN(100),
		})
	}
	return c
}

func (c *crowd) scattered(deviation float64) spot {
	return spot{deviation * c.rng.NormFloat64(), deviation * c.rng.NormFloat64()}
}

// advance sends the crowd to the next venue if its stay is over, or it is hurried.
func (c *crowd) advance(now time.Duration, hurried bool) {
	if !hurried && now < c.setOut+walkTime+stayTime {
		return
	}
	for i, d := range c.devices {
		c.devices[i].from = c.route(d.from, d.offset, now)
	}
	c.from = c.middle(now)
	c.venue, c.setOut = (c.venue+1)%len(venues), now
}

// route returns where someone is on the way to the venue, who keeps an offset
// from the middle of the crowd.
func (c *crowd) route(from, offset spot, now time.Duration) spot {
	walked := min(1, max(0, float64(now-c.setOut)/float64(walkTime)))
	return from.towards(venues[c.venue].plus(offset), walked)
}

// middle returns where the crowd is.
func (c *crowd) middle(now time.Duration) spot { return c.route(c.from, spot{}, now) }

// next moves the device whose turn it is, and returns it and where it was.
func (c *crowd) next(now time.Duration) (d device, was spot) {
	moved := &c.devices[c.turn%len(c.devices)]
	c.turn++
	was, moved.at = moved.at, moved.home
	if !moved.idle {
		moved.at = c.route(moved.from, moved.offset, now)
	}
	moved.at = moved.at.plus(c.scattered(fidget))
	if moved.battery--; moved.battery < 0 {
		moved.battery = 100
	}
	return *moved, was
}

// density counts the devices in each of n strips, from west to east.
func (c *crowd) density(n int) []int {
	counts := make([]int, n)
	for _, d := range c.devices {
		counts[strip(d.at.x, n)]++
	}
	return counts
}

// strip returns which of n equal strips of the town holds x, or is nearest.
func strip(x float64, n int) int { return min(n-1, max(0, int(x*float64(n)))) }

// eastwards returns the x of a longitude.
func eastwards(lon float64) float64 { return (lon - west) / (east - west) }
