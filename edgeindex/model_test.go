package edgeindex

import (
	"flag"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/index"
)

var seeds = flag.Int("seeds", 40, "how many random histories TestIndexEqualsScan plays")

// In one schema the latitude has the lower number, and in the other the longitude.
var worldSchemas = []map[string]Type{
	{"b": Bool, "f": Float, "i": Int, "s": String, "set": Set, "t": Time, "lat": Float, "lon": Float},
	{"b": Bool, "f": Float, "i": Int, "s": String, "set": Set, "t": Time, "latitude": Int, "Lon": Float},
}

// world plays a random history on an index and on a map.
type world struct {
	*rand.Rand
	types  map[string]Type
	names  []string
	schema *Schema
	index  *Index
	model  map[string]Record

	ids     int // how many there are to draw from
	prefix  string
	variety map[string]int // how many values each attribute has, roughly; 0 for ever rising
	missing float64
	clock   int
}

func pick[T any](w *world, from ...T) T { return from[w.IntN(len(from))] }

func newWorld(seed uint64) *world {
	w := &world{Rand: rand.New(rand.NewPCG(seed, 0)), index: New(), model: map[string]Record{}, variety: map[string]int{}}
	w.types = pick(w, worldSchemas...)
	w.names, w.schema = slices.Sorted(maps.Keys(w.types)), must(NewSchema(w.types))
	w.index.forest.tuning = tuning{
		leafSize: pick(w, 2, 4, 9, 24), maxTrees: pick(w, 2, 8, 30), cheap: pick(w, 0, 4), minIdle: pick[int64](w, 0, 1e6),
	}
	w.ids, w.missing = pick(w, 5, 80, 400, 400), pick(w, 0, 0.1, 0.7)
	w.prefix = pick(w, "", "dev", "a prefix that takes several words to get past/")
	for _, name := range w.names {
		w.variety[name] = pick(w, 0, 1, 3, 20, 1_000_000)
	}
	return w
}

func (w *world) id() string { return w.prefix + fmt.Sprint(w.IntN(w.ids)) }

func (w *world) text(n int) string {
	if w.IntN(6) == 0 {
		return pick(w, "", w.prefix) + strings.Repeat("\x00", w.IntN(18))
	}
	return fmt.Sprint(w.prefix, n%3, w.prefix, n)
}

func (w *world) value(name string) any {
	n := w.clock/4 - w.IntN(3)
	if variety := w.variety[name]; variety > 0 {
		n = w.IntN(variety)
	}
	odd := w.IntN(25) == 0
	switch t, coordinate := w.types[name], len(name) > 1; {
	case t == Bool:
		return n%2 == 0
	case t == String:
		return w.text(n)
	case t == Time:
		return epoch.Add(time.Duration(n) * pick(w, time.Nanosecond, time.Nanosecond, time.Hour))
	case t == Set:
		members := make([]string, pick(w, 0, 1, 1, 2, 3, 12))
		for i := range members {
			members[i] = w.text(n + i)
		}
		return members
	case coordinate && odd:
		return pick(w, -200, -180, -90, 0, 90, 91, 180)
	case coordinate && t == Int:
		return n*37%181 - 90
	case coordinate:
		return math.Mod(float64(n)*pick(w, 1e-13, 37.3, 37.3), 360)/pick(w, 1.0, 2) - pick(w, 90.0, 90, 180)
	case t == Int && odd:
		return pick[int64](w, math.MinInt64, math.MinInt64+1, -1, math.MaxInt64-1, math.MaxInt64)
	case t == Int:
		return n - 2
	case odd:
		return pick(w, -math.MaxFloat64, -5e-324, 0, 5e-324, math.Nextafter(1, 2), math.MaxFloat64)
	}
	return float64(n-2) / 2
}

func (w *world) put() {
	values := map[string]any{}
	for _, name := range w.names {
		if w.Float64() >= w.missing {
			values[name] = w.value(name)
		}
	}
	r := must(w.schema.Record(w.id(), values))
	if old := w.model[r.ID()]; old != "" && w.IntN(2) == 0 {
		r = old.Patch(r, false)
	}
	w.clock++
	w.model[r.ID()] = r
	w.index.Put(r)
}

func (w *world) delete() {
	id := w.id()
	delete(w.model, id)
	w.index.Delete(id)
}

// condition returns a random filter, adding its parameters to params.
func (w *world) condition(depth int, params *[]any) string {
	if depth > 0 && w.IntN(3) > 0 {
		return pick(w, "", "", "", "NOT ") + "(" + w.condition(depth-1, params) + pick(w, " AND ", " AND ", " OR ") + w.condition(depth-1, params) + ")"
	}
	name := pick(w, w.names...)
	param := func() string {
		v := w.value(name)
		if members, ok := v.([]string); ok {
			v = pick(w, append(members, "")...)
		}
		*params = append(*params, v)
		return "?"
	}
	switch kind := w.IntN(12); {
	case kind == 0:
		return name + pick(w, " IS NULL", " IS NOT NULL")
	case kind == 1:
		south := w.IntN(170) - 90
		return fmt.Sprintf("S_INTERSECTS(position, BBOX(%d, %d, %d, %d))", w.IntN(361)-180, south, w.IntN(361)-180, south+w.IntN(91-south))
	case w.types[name] == Set:
		return pick(w, "A_CONTAINS", "A_OVERLAPS") + "(set, (" + param() + ", " + param() + "))"
	case w.types[name] == Bool:
		return name + " = " + param()
	case kind < 5 && w.types[name] == String:
		*params = append(*params, fmt.Sprint(w.prefix, w.IntN(3), "%"))
		return name + " LIKE ?"
	case kind < 4:
		return name + " BETWEEN " + param() + " AND " + param()
	case kind == 5:
		return name + " IN (" + param() + ", " + param() + ")"
	}
	return name + pick(w, " = ", " = ", " < ", " <= ", " > ", " >= ", " <> ") + param()
}

func (w *world) order() Order {
	position, _ := w.schema.Position()
	return pick(w,
		ByID(w.IntN(2) == 0),
		ByAttr(Attr(w.IntN(len(w.names))), w.IntN(2) == 0),
		Nearest(position, pick(w, -90, 0, 90, w.Float64()*180-90, w.Float64()*180-90), pick(w, -180, -90, 179.9, w.Float64()*360-180)),
	)
}

func (w *world) query() (q Query, description string) {
	var params []any
	if w.IntN(5) > 0 {
		description = w.condition(w.IntN(3), &params)
		q.Filter = must(w.schema.Filter(description, params...))
	}
	if w.IntN(4) == 0 {
		q.Keep = func(r Record) bool { return len(r)%3 != 0 }
	}
	q.Order, q.Limit = w.order(), pick(w, 1, 2, 7, 40, math.MaxInt)
	return q, fmt.Sprintf("%q with %q, %+v, limit %d", description, fmt.Sprint(params), q.Order, q.Limit)
}

// plant builds a tree that no search asked for.
func (w *world) plant() {
	shape := w.order().shape()
	if w.IntN(2) == 0 {
		var dims []index.Dim
		for _, a := range w.Perm(len(w.names))[:1+w.IntN(index.MaxDims)] {
			dims = append(dims, index.Dim{Kind: index.Attr, Attr: Attr(a)})
			if w.types[w.names[a]] == Set {
				dims[len(dims)-1].Kind = index.Member
			}
		}
		shape = index.NewShape(dims...)
	}
	if f := &w.index.forest; f.find(shape) == nil && len(f.all()) < f.maxTrees {
		f.plant(w.index.records, shape, new(hold))
	}
}

// scan returns the keys of all that match q, sorted, and how many pass its
// conditions whether or not the order takes them.
func (w *world) scan(q Query) (keys []Key, count int) {
	for _, r := range w.model {
		if (q.Filter == nil || q.Filter.Match(r)) && (q.Keep == nil || q.Keep(r)) {
			count++
			if key, ok := q.Order.Key(r); ok {
				keys = append(keys, key)
			}
		}
	}
	slices.SortFunc(keys, q.Order.Compare)
	return keys, count
}

// check compares a count and a few pages with a scan.
func (w *world) check(q Query) error {
	keys, count := w.scan(q)
	if got := w.index.Count(q); got != count {
		return fmt.Errorf("counted %d, want %d", got, count)
	}
	for range 4 {
		rest := slices.DeleteFunc(slices.Clone(keys), func(k Key) bool { return q.After != nil && q.Order.Compare(k, *q.After) <= 0 })
		want := rest[:min(len(rest), q.Limit)]
		page, more := w.index.Search(q)
		if !slices.EqualFunc(page, want, func(r Record, k Key) bool { return r == w.model[k.ID] }) || more != (len(rest) > q.Limit) {
			return fmt.Errorf("after %v: found %q, more %v; want %v out of %d", q.After, page, more, want, len(rest))
		}
		if len(keys) == 0 {
			break
		}
		// Go on from the page, from anywhere, or from a record that is gone.
		anywhere := pick(w, keys...)
		if q.After = pick(w, &anywhere, &Key{anywhere.Value, w.id()}); more && w.IntN(2) == 0 {
			q.After = &want[len(want)-1]
		}
	}
	return nil
}

func TestIndexEqualsScan(t *testing.T) {
	n := *seeds
	if testing.Short() {
		n /= 10
	}
	for seed := range uint64(n) {
		w := newWorld(seed)
		// The index fills, churns, all but empties, and fills again.
		for _, deleting := range []float64{0, 0.3, 0.97, 0.1} {
			for range 60 {
				for range 1 + w.IntN(w.ids/10+1) {
					if w.Float64() < deleting {
						w.delete()
					} else {
						w.put()
					}
				}
				if w.IntN(5) == 0 {
					w.plant()
				}
				q, description := w.query()
				if err := w.check(q); err != nil {
					t.Fatalf("seed %d: %s: %v", seed, description, err)
				}
				if id := w.id(); w.index.Get(id) != w.model[id] || w.index.Len() != len(w.model) {
					t.Fatalf("seed %d: %q of %d records is %q, want %q of %d", seed, id, w.index.Len(), w.index.Get(id), w.model[id], len(w.model))
				}
			}
			if got := slices.Sorted(slices.Values(w.index.Records())); !slices.Equal(got, slices.Sorted(maps.Values(w.model))) {
				t.Fatalf("seed %d: Records differs from what was put", seed)
			}
		}
	}
}
