package edgeindex

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/parterre-kv/parterre/internal/record"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// The attributes of a fleet, in the order of their names.
const (
	battery Attr = iota
	lat
	lon
	name
	seen
	speed
	tags
)

var (
	fleetSchema = must(NewSchema(map[string]Type{
		"battery": Int, "lat": Float, "lon": Float, "name": String, "seen": Time, "speed": Float, "tags": Set,
	}))
	fleetPosition = Position{Lat: lat, Lon: lon}
	epoch         = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
)

// fleet is an index of devices in a one-degree square.
type fleet struct {
	*Index
	rng       *rand.Rand
	clustered bool // nine in ten crowd into a few towns, or onto one point
	rich      bool // devices also have a name, tags and a timestamp
	writes    int
}

func newFleet(n int, clustered, rich bool) *fleet {
	f := &fleet{Index: New(), rng: rand.New(rand.NewPCG(uint64(n), 1)), clustered: clustered, rich: rich}
	f.grow(n)
	return f
}

func (f *fleet) grow(n int) {
	for i := f.Len(); i < n; i++ {
		y, x := f.rng.Float64(), f.rng.Float64()
		if town := float64(i % 10); f.clustered && town >= 5 {
			y, x = 0.5, 0.5
		} else if f.clustered && town > 0 {
			y, x = town/10+y/1000, town/7+x/1000
		}
		f.Put(f.device(i, 30+y, -98+x))
	}
}

func (f *fleet) device(i int, y, x float64) Record {
	f.writes++
	fields := []record.Field{
		{Attr: battery, Value: record.IntValue(f.rng.Int64N(100))},
		{Attr: lat, Value: record.FloatValue(y)},
		{Attr: lon, Value: record.FloatValue(x)},
		{Attr: speed, Value: record.FloatValue(30 * f.rng.Float64())},
	}
	if f.rich {
		fields = append(fields,
			record.Field{Attr: name, Value: record.StringValue(fmt.Sprintf("urn:example:fleet:depot-%d/%d", i/100, i%2))},
			record.Field{Attr: seen, Value: record.TimeValue(epoch.Add(time.Duration(f.writes) * time.Microsecond))},
			record.Field{Attr: tags, Value: record.SetValue("all", "route-"+strconv.Itoa(i/100))},
		)
	}
	return record.New("dev"+strconv.Itoa(i), fields, "").Stamp(uint64(f.writes), 0)
}

// update returns a random device, moved about ten metres and with new readings.
func (f *fleet) update() Record {
	i := f.rng.IntN(f.Len())
	y, x, _ := fleetPosition.Of(f.rows().At(uint32(i)))
	return f.device(i, y+f.rng.NormFloat64()/1e4, x+f.rng.NormFloat64()/1e4)
}

// box returns a square that holds about the given number of devices.
func (f *fleet) box(inside float64) string {
	side := math.Sqrt(inside / float64(f.Len()))
	south, west := f.rng.Float64()*(1-side), f.rng.Float64()*(1-side)
	if f.clustered { // in a town, which has a tenth of the devices
		side *= math.Sqrt(10) / 1000
		south, west = 0.2+f.rng.Float64()*(0.001-side), 2.0/7+f.rng.Float64()*(0.001-side)
	}
	return fmt.Sprintf("S_INTERSECTS(position, BBOX(%.9f, %.9f, %.9f, %.9f))", west-98, south+30, west-98+side, south+30+side)
}

// speeds returns a range of speeds that holds about the given number of devices.
func (f *fleet) speeds(inside float64) string {
	width := 30 * inside / float64(f.Len())
	low := f.rng.Float64() * (30 - width)
	return fmt.Sprintf("speed BETWEEN %.9f AND %.9f", low, low+width)
}

// narrowSearch makes filters that about a hundred devices pass, in a fleet of any size.
type narrowSearch struct {
	name   string
	rich   bool
	filter func(f *fleet) string
}

var narrowSearches = []narrowSearch{
	{"small box", false, func(f *fleet) string { return f.box(200) + " AND battery < 50" }},
	{"large box", false, func(f *fleet) string {
		return fmt.Sprintf("%s AND battery = %d", f.box(min(10_000, float64(f.Len())/10)), f.rng.IntN(100))
	}},
	{"attributes", false, func(f *fleet) string { return fmt.Sprintf("battery = %d AND %s", f.rng.IntN(100), f.speeds(10_000)) }},
	{"one range", false, func(f *fleet) string { return f.speeds(100) + " AND battery < 95" }},
	{"either", false, func(f *fleet) string { return f.speeds(50) + " OR " + f.box(50) }},
	{"latest", true, func(f *fleet) string {
		return fmt.Sprintf("seen > TIMESTAMP('%s')", epoch.Add(time.Duration(f.writes-100)*time.Microsecond).Format(time.RFC3339Nano))
	}},
	{"equal string", true, func(f *fleet) string {
		return fmt.Sprintf("name = 'urn:example:fleet:depot-%d/0'", f.rng.IntN(f.Len()/100))
	}},
	{"prefix", true, func(f *fleet) string {
		return fmt.Sprintf("name LIKE 'urn:example:fleet:depot-%d/%%'", f.rng.IntN(f.Len()/100))
	}},
	{"member", true, func(f *fleet) string {
		return fmt.Sprintf("A_CONTAINS(tags, ('all', 'route-%d'))", f.rng.IntN(f.Len()/100))
	}},
}

func (n narrowSearch) query(f *fleet) Query {
	return Query{Filter: must(fleetSchema.Filter(n.filter(f))), Limit: 1000}
}

// forget drops all trees and wishes.
func (x *Index) forget() {
	x.forest.trees.Store(nil)
	x.forest.wishes = nil
}

// measure is Search, and also returns its work.
func (x *Index) measure(q Query) (page []Record, more bool, work int) {
	s := x.newSearch(&q)
	page, more = s.page(q.Order, q.After, q.Limit)
	return page, more, s.work
}

// pageThrough reads all the pages of q, and returns the records found and the work.
func (x *Index) pageThrough(q Query) (found, work int) {
	for {
		page, more, cost := x.measure(q)
		if found, work = found+len(page), work+cost; !more {
			return found, work
		}
		last, _ := q.Order.Key(page[len(page)-1])
		q.After = &last
	}
}
