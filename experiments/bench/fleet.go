package main

import (
	"math"
	"math/rand/v2"
	"strconv"
	"sync/atomic"
)

// The uniform fleet lies in a square of one degree, with this south-west corner.
const south, west = 30.0, -98.0

const (
	batteryLevels = 100
	topSpeed      = 30.0
	// stride is about ten metres, in degrees.
	stride = 0.00009
)

// device is one record.
type device struct {
	number   int32
	battery  int32
	lat, lon float64
	speed    float64
}

func idOf(number int32) string {
	var buf [16]byte
	return string(strconv.AppendInt(append(buf[:0], "dev"...), int64(number), 10))
}

func (d device) id() string { return idOf(d.number) }

// fleet is what one system should hold. Each has its own, since a faster system
// makes more updates in a run.
type fleet struct {
	devices []device
	// written has, for each device, the serial of the last request that wrote it.
	written []uint32
	serial  atomic.Uint32
	// checked is the serial up to which writes have been read back.
	checked uint32
	// sized has searches made to fit these devices, for data that is not uniform.
	sized []query
}

// scatter draws a position.
type scatter func(*rand.Rand) (lat, lon float64)

func uniform(rng *rand.Rand) (lat, lon float64) { return south + rng.Float64(), west + rng.Float64() }

func newFleet(records int, seed uint64, place scatter) *fleet {
	rng := rand.New(rand.NewPCG(seed, 0))
	f := &fleet{devices: make([]device, records), written: make([]uint32, records)}
	for i := range f.devices {
		d := &f.devices[i]
		d.number = int32(i)
		d.lat, d.lon = place(rng)
		d.report(rng)
	}
	return f
}

func (d *device) report(rng *rand.Rand) {
	d.battery, d.speed = rng.Int32N(batteryLevels), topSpeed*rng.Float64()
}

// move is an update, made by the request with the given serial.
func (f *fleet) move(number int32, serial uint32, rng *rand.Rand) device {
	d := &f.devices[number]
	north, east := math.Sincos(2 * math.Pi * rng.Float64())
	d.lat += stride * north
	d.lon += stride * east
	d.report(rng)
	f.written[number] = serial
	return *d
}

func (f *fleet) writtenSince(serial uint32) (numbers []int32) {
	for number, latest := range f.written {
		if latest > serial {
			numbers = append(numbers, int32(number))
		}
	}
	return numbers
}

// search answers q by looking at every device.
func (f *fleet) search(q query) []string {
	var ids []string
	for i := range f.devices {
		if d := &f.devices[i]; q.matches(d) {
			ids = append(ids, d.id())
		}
	}
	return ids
}
