package filterindex

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/cql"
	"github.com/parterre-kv/parterre/internal/record"
)

const (
	kind record.Attr = iota
	battery
	seen
	tags
	lat
	lon
)

var schema = record.NewSchema([]record.Attribute{
	{Name: "kind", Type: record.String}, {Name: "battery", Type: record.Int}, {Name: "seen", Type: record.Time},
	{Name: "tags", Type: record.Set}, {Name: "lat", Type: record.Float}, {Name: "lon", Type: record.Float},
}, "", "")

func compile(t testing.TB, format string, args ...any) *cql.Filter {
	f, err := cql.Compile(fmt.Sprintf(format, args...), nil, schema)
	if err != nil {
		t.Fatal(format, args, err)
	}
	return f
}

type dice struct{ *rand.Rand }

// word has long shared prefixes, which the heads of keys cannot tell apart.
func (d dice) word() string {
	return []string{"", "b", "bus", "a-long-prefix-"}[d.IntN(4)] + []string{"", "1", "12", "2"}[d.IntN(4)]
}
func (d dice) number() int        { return d.IntN(12) - 3 }
func (d dice) instant() time.Time { return time.Unix(int64(d.IntN(3)), int64(d.IntN(2))).UTC() }

func (d dice) filter(depth int) string {
	op := []string{"=", "<>", "<", "<=", ">", ">="}[d.IntN(6)]
	switch d.IntN(9 + 6*min(depth, 1)) {
	case 0:
		return fmt.Sprintf("kind %s '%s'", op, d.word())
	case 1:
		return fmt.Sprintf("kind LIKE '%s%%%s'", d.word(), d.word())
	case 2:
		return fmt.Sprintf("battery %s %d", op, d.number())
	case 3:
		return fmt.Sprintf("seen %s TIMESTAMP('%s')", op, d.instant().Format(time.RFC3339Nano))
	case 4:
		return []string{"kind", "battery", "tags", "lat"}[d.IntN(4)] + " IS NULL"
	case 5:
		return fmt.Sprintf("%s(tags, ('%s', '%s'))", []string{"A_CONTAINS", "A_OVERLAPS"}[d.IntN(2)], d.word(), d.word())
	case 6:
		return fmt.Sprintf("DWITHIN(position, POINT(%d %d), %d)", d.number(), d.number(), d.IntN(300_000))
	case 7, 8:
		x, y := d.number(), d.number()
		return fmt.Sprintf("S_INTERSECTS(position, BBOX(%d, %d, %d, %d))", x, y, x+d.IntN(4), y+d.IntN(4))
	case 9:
		return "NOT (" + d.filter(depth-1) + ")"
	case 10:
		return "(" + d.filter(depth-1) + " OR " + d.filter(depth-1) + ")"
	}
	return d.filter(depth-1) + " AND " + d.filter(depth-1)
}

func (d dice) record() record.Record {
	if d.IntN(5) == 0 {
		return ""
	}
	fields := []record.Field{
		{Attr: kind, Value: record.StringValue(d.word())}, {Attr: battery, Value: record.IntValue(int64(d.number()))},
		{Attr: seen, Value: record.TimeValue(d.instant())}, {Attr: tags, Value: record.SetValue(d.word(), d.word(), d.word())},
		{Attr: lat, Value: record.FloatValue(float64(d.number()))}, {Attr: lon, Value: record.FloatValue(float64(d.number()))},
	}
	return record.New("a", slices.DeleteFunc(fields, func(record.Field) bool { return d.IntN(6) == 0 }), "")
}

func TestIndexAgreesWithTryingEveryFilter(t *testing.T) {
	for seed := range uint64(10) {
		d, index, naive := dice{rand.New(rand.NewPCG(seed, 0))}, New[int](), make(map[int]*cql.Filter)
		owners := 1 + d.IntN(400)
		for step := range 1000 {
			// The index grows, shrinks and grows again.
			if owner := d.IntN(owners); d.IntN(10) < []int{1, 9, 3}[step/334] {
				index.Remove(owner)
				delete(naive, owner)
			} else {
				naive[owner] = compile(t, "%s", d.filter(3))
				index.Add(owner, naive[owner])
			}
			old, next := d.record(), d.record()
			index.Warm(&[Wave]record.Record{old, next})
			var want []int
			for owner, f := range naive {
				if old != "" && f.Match(old) || next != "" && f.Match(next) {
					want = append(want, owner)
				}
			}
			slices.Sort(want)
			if got := slices.Sorted(slices.Values(index.Concerned(old, next))); !slices.Equal(got, want) {
				t.Fatalf("seed %d, step %d: %q and %q concern %v, not %v", seed, step, old, next, want, got)
			}
		}
		for owner := range naive {
			index.Remove(owner)
		}
		if index.plain != nil || len(index.filed)+len(index.cells)+len(index.entries)+index.Weight() != 0 {
			t.Fatalf("seed %d: an index that was emptied still holds something", seed)
		}
	}
}

func TestACostlyFilterIsTestedOnlyByItsBoxes(t *testing.T) {
	index := New[string]()
	index.Add("all", nil)
	index.Add("cheap", compile(t, "battery < 5 AND kind LIKE '%%x'"))
	index.Add("costly", compile(t, "battery < 5 AND kind LIKE '%%%s'", strings.Repeat("x", costlyBytes)))
	for charge, want := range map[int64][]string{1: {"all", "costly"}, 9: {"all"}} {
		r := record.New("a", []record.Field{{Attr: kind, Value: record.StringValue("bus")}, {Attr: battery, Value: record.IntValue(charge)}}, "")
		if got := slices.Sorted(slices.Values(index.Concerned(r, ""))); !slices.Equal(got, want) {
			t.Errorf("at %d, got %v, want %v", charge, got, want)
		}
	}
	long := record.New("a", []record.Field{{Attr: kind, Value: record.StringValue(strings.Repeat("a", 8000))}, {Attr: battery, Value: record.IntValue(1)}}, "")
	if got := index.Concerned(long, ""); !slices.Contains(got, "cheap") {
		t.Errorf("a long text was matched against a pattern, and gave %v", got)
	}
}

// crowds are ways for many filters to be alike, none of which matches a passer-by.
var crowds = map[string]func(i int) string{
	"fences":          fence,
	"fences of a bus": func(i int) string { return "kind = 'a-long-prefix-bus' AND " + fence(i) },
	"tagged fences":   func(i int) string { return "A_CONTAINS(tags, ('common')) AND " + fence(i) },
	"one fence":       func(int) string { return fence(0) },
	"rings":           func(i int) string { return fmt.Sprintf("DWITHIN(position, POINT(2 0.5), %d)", 50_000+i) },
	"thresholds":      func(i int) string { return fmt.Sprintf("battery > %d", 100+i) },
	"names":           func(i int) string { return fmt.Sprintf("kind = 'a-long-prefix-%05d'", i) },
	"tags":            func(i int) string { return fmt.Sprintf("A_CONTAINS(tags, ('common', 'tag%d'))", i) },
}

func fence(i int) string {
	return fmt.Sprintf("DWITHIN(position, POINT(%f %f), 300)", float64(i%100)/100+0.005, float64(i/100)/100+0.005)
}

// passerBy is between the fences.
func passerBy(rng *rand.Rand) record.Record {
	return record.New("a", []record.Field{
		{Attr: kind, Value: record.StringValue("a-long-prefix-bus")}, {Attr: battery, Value: record.IntValue(rng.Int64N(100))},
		{Attr: tags, Value: record.SetValue("common")},
		{Attr: lat, Value: record.FloatValue(rng.Float64())}, {Attr: lon, Value: record.FloatValue(float64(rng.IntN(100)) / 100)},
	}, "")
}

// looks counts the nodes and boxes that find looks at.
func (n *node[T]) looks(p *point) int {
	if n == nil {
		return 0
	}
	count, side := 1+len(n.leaves), above
	if n.across.holds(p) {
		count += n.children[across].looks(p)
	}
	if p[n.cut.attr].less(n.cut.at) {
		side = below
	}
	return count + n.children[side].looks(p)
}

// The filters are added in order, which is the worst for a tree.
func TestARecordMeetsFewOfManyFilters(t *testing.T) {
	const filters, most = 2500, 70
	rng := rand.New(rand.NewPCG(1, 2))
	for name, filter := range crowds {
		index := New[int]()
		for i := range filters {
			index.Add(i, compile(t, "%s", filter(i)))
		}
		for range 200 {
			r := passerBy(rng)
			var p point
			for attr, v := range r.Fields() {
				p[attr] = keyOf(v)
			}
			index.Warm(&[Wave]record.Record{r})
			looks := index.plain.looks(&p) + index.filed[cql.Member{Attr: tags, Text: "common"}].looks(&p)
			if found := index.Concerned("", r); looks > most || len(found) > 0 {
				t.Fatalf("%s: a record met %d nodes and boxes, and concerns %d", name, looks, len(found))
			}
		}
	}
}

func BenchmarkConcerned(b *testing.B) {
	for name, filter := range crowds {
		b.Run(name, func(b *testing.B) {
			index, rng := New[int](), rand.New(rand.NewPCG(1, 2))
			for i := range 10_000 {
				index.Add(i, compile(b, "%s", filter(i)))
			}
			records := make([]record.Record, 1<<14)
			for i := range records {
				records[i] = passerBy(rng)
			}
			for i := 0; b.Loop(); i += 2 {
				index.Concerned(records[i%len(records)], records[(i+1)%len(records)])
			}
		})
	}
}
