package shard

import (
	"bufio"
	"encoding/binary"
	"io"
	"math"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/parterre-kv/parterre/edgeindex"
	"github.com/parterre-kv/parterre/internal/cql"
	"github.com/parterre-kv/parterre/internal/home"
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/region"
)

const (
	fleetSize = 1_000_000
	batchSize = 256
)

var fleetSchema = record.NewSchema([]record.Attribute{
	{Name: "lat", Type: record.Float}, {Name: "lon", Type: record.Float},
	{Name: "battery", Type: record.Int}, {Name: "speed", Type: record.Float},
}, "", "")

// fleet is a shard of one group that holds a million moving devices.
type fleet struct {
	*Shard
	id       uint64
	at       [][2]float64
	commands uint64
}

func newFleet(b *testing.B) *fleet {
	f := &fleet{Shard: New(layout.First(0, 1), Standard()), id: layout.Collection(1, 1), at: make([][2]float64, fleetSize)}
	for i := range f.at {
		f.at[i] = [2]float64{30 + rand.Float64(), 10 + rand.Float64()}
	}
	for next := 0; next < fleetSize; {
		f.apply(b, f.command(func() int { next++; return next % fleetSize }))
	}
	return f
}

func (f *fleet) command(pick func() int) []byte {
	f.commands++
	w := home.Write{Collection: f.id}
	binary.BigEndian.PutUint64(w.Key[:], f.commands)
	for i := range batchSize {
		n := pick()
		at := &f.at[n]
		at[0], at[1] = at[0]+(rand.Float64()-0.5)/5000, at[1]+(rand.Float64()-0.5)/5000
		w.Ops = append(w.Ops, home.Op{Index: i, Verb: home.Put, Record: record.New("dev"+strconv.Itoa(n), []record.Field{
			{Attr: 0, Value: record.FloatValue(at[0])}, {Attr: 1, Value: record.FloatValue(at[1])},
			{Attr: 2, Value: record.IntValue(rand.Int64N(100))}, {Attr: 3, Value: record.FloatValue(30 * rand.Float64())},
		}, "")})
	}
	return Command{Write: &w}.Encode()
}

func (f *fleet) apply(b *testing.B, data []byte) {
	command, err := Decode(data)
	if err != nil {
		b.Fatal(err)
	}
	if out, err := f.Apply(command); err != nil || len(out.Written.Changes) != batchSize {
		b.Fatalf("%d changes, and %v", len(out.Written.Changes), err)
	}
}

// searches holds filters of about 100 matches, given two numbers from 0 to 1.
var searches = []struct {
	name, filter string
	params       func(x, y float64) []float64
}{
	{"small box", "S_INTERSECTS(position, BBOX(?, ?, ?, ?)) AND battery < 50", func(x, y float64) []float64 {
		return []float64{10 + 0.9*x, 30 + 0.9*y, 10.01414 + 0.9*x, 30.01414 + 0.9*y}
	}},
	{"large box", "S_INTERSECTS(position, BBOX(?, ?, ?, ?)) AND battery < 1", func(x, y float64) []float64 {
		return []float64{10 + 0.9*x, 30 + 0.9*y, 10.1 + 0.9*x, 30.1 + 0.9*y}
	}},
	{"attributes", "battery BETWEEN ? AND ? AND speed BETWEEN ? AND ?", func(x, y float64) []float64 {
		return []float64{float64(int(100 * x)), float64(int(100 * x)), 29 * y, 29*y + 0.3}
	}},
}

func (f *fleet) search(b *testing.B, kind int) {
	var params []record.Value
	for _, p := range searches[kind].params(rand.Float64(), rand.Float64()) {
		if p == math.Trunc(p) {
			params = append(params, record.IntValue(int64(p)))
		} else {
			params = append(params, record.FloatValue(p))
		}
	}
	filter, err := cql.Compile(searches[kind].filter, params, fleetSchema)
	if err != nil {
		b.Fatal(err)
	}
	query := region.Query{
		Collection: f.id, Map: layout.FirstMap(f.id), Filter: region.Filter{Filter: filter},
		Select: region.IDs, Order: edgeindex.ByID(false), Limit: 1000,
	}
	if reply := f.Search(&region.Request{Query: query}, nil, func() bool { return false }); len(reply.Hits) < 40 {
		b.Fatalf("%d hits, with refusal %d", len(reply.Hits), reply.Refusal)
	}
}

// BenchmarkFleet times what each replica does, with no disk or network.
func BenchmarkFleet(b *testing.B) {
	f := newFleet(b)
	update := func(b *testing.B) {
		commands := make([][]byte, b.N/batchSize+1)
		for i := range commands {
			commands[i] = f.command(func() int { return rand.IntN(fleetSize) })
		}
		b.ReportAllocs()
		b.ResetTimer()
		for _, data := range commands {
			f.apply(b, data)
		}
	}
	b.Run("update", update)
	for kind, s := range searches {
		b.Run(s.name, func(b *testing.B) {
			for range 2000 { // until it has the tree that it wants
				f.search(b, kind)
			}
			b.ReportAllocs()
			for b.Loop() {
				f.search(b, kind)
			}
		})
	}
	b.Run("update with trees", update)
	b.Run("capture", func(b *testing.B) {
		for b.Loop() {
			f.Snapshot()
		}
	})
	b.Run("snapshot", func(b *testing.B) {
		for b.Loop() {
			if err := f.Snapshot()(bufio.NewWriter(io.Discard)); err != nil {
				b.Fatal(err)
			}
		}
	})
}
