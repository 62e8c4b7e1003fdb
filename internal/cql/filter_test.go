package cql

import (
	"errors"
	"reflect"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/record"
)

// throughTheWire returns f as another server would have it.
func throughTheWire(t *testing.T, f *Filter) *Filter {
	t.Helper()
	format, sent := pack.Format{Name: "filter", Version: 1}, f.Source()
	received, err := pack.Unmarshal[Source](format, pack.Marshal(format, &sent))
	if err == nil {
		f, err = received.Compile()
	}
	if err != nil {
		t.Fatalf("%s: %v", sent.Text, err)
	}
	return f
}

func TestSourceHoldsOnlyWhatIsUsed(t *testing.T) {
	const text = `kind = ? OR kind = 'tram' OR position IS NULL`
	want := Source{
		Text:     text,
		Params:   args{"bus"}.values(),
		Columns:  []column{{"kind", 2, record.String}},
		Position: &position{column{"lat", 7, record.Float}, column{"lon", 8, record.Float}},
	}
	if got := throughTheWire(t, compile(t, fleet, text, "bus")).Source(); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if got := compile(t, fleet, "active").Source().Position; got != nil {
		t.Errorf("an unused position travels: %v", got)
	}
}

func TestAnAttributeMayBeNamedPosition(t *testing.T) {
	race := record.NewSchema([]record.Attribute{
		{Name: "position", Type: record.Int}, {Name: "lat", Type: record.Float}, {Name: "lon", Type: record.Float},
	}, "", "")
	f := throughTheWire(t, compile(t, race, `(position IS NULL OR position < 3) AND DWITHIN(position, POINT(1 1), 1)`))
	for place, want := range map[any]bool{nil: true, 2: true, 3: false} {
		if got := f.Match(row{"position": place, "lat": 1, "lon": 1}.record(t, race)); got != want {
			t.Errorf("in position %v, Match is %v", place, got)
		}
	}
}

var typical = map[string]string{
	"range":   `battery < 20 AND kind IN ('bus', 'tram')`,
	"bbox":    `S_INTERSECTS(position, BBOX(-97.8, 30.2, -97.7, 30.3))`,
	"polygon": `S_INTERSECTS(position, POLYGON((-97.8 30.2, -97.7 30.2, -97.7 30.4, -97.8 30.2)))`,
	"circle":  `DWITHIN(position, POINT(-97.741 30.271), 500)`,
	"like":    `name LIKE 'B_r%s_1%0_' OR active IS NULL`,
	"set":     `A_CONTAINS(tags, ('beach', 'summer'))`,
}

// largest are filters near the limits, in shapes that invite quadratic or
// exponential work. All match bus.
var largest = map[string]string{
	"or":      chain(4000, "riders=%d", " OR "),
	"and":     chain(3300, "riders<>1%04d", " AND "),
	"in":      "riders IN (" + chain(12_000, "%d", ",") + ")",
	"product": chain(1800, "(riders<>%d OR battery<>%[1]d)", " AND "),
	"sets":    chain(1800, "A_OVERLAPS(tags,('beach','%d'))", "AND "),
	"deep":    chain(maxDepth, "(riders<>%d AND battery>%[1]d OR active AND ", "") + "TRUE" + strings.Repeat(")", maxDepth),
	"not":     strings.Repeat("NOT ", maxDepth) + "active" + strings.Repeat(" ", maxText-4*maxDepth-len("active")),
}

func TestLargestFilters(t *testing.T) {
	r := bus.record(t, fleet)
	for name, text := range largest {
		f := compile(t, fleet, text)
		if checkBoxes(t, f, r); !f.Match(r) {
			t.Errorf("%s does not match", name)
		}
	}
}

func TestMatchDoesNotAllocate(t *testing.T) {
	r := bus.record(t, fleet)
	for name, text := range typical {
		f, matched := compile(t, fleet, text), false
		if n := testing.AllocsPerRun(100, func() { matched = f.Match(r) }); n > 0 || !matched {
			t.Errorf("%s: %v allocations, matched %v", name, n, matched)
		}
	}
}

func FuzzCompile(f *testing.F) {
	for _, text := range typical {
		f.Add(text, "")
	}
	f.Add(`NOT ("Wind speed (m/s)" NOT BETWEEN -1e3 AND .5 OR riders <> 2.5) AND name LIKE ?`, `B%\_`)
	f.Add(`seen > DATE('2017-04-18') AND seen <= TIMESTAMP(?) AND kind <> 'it''s\n'`, "2017-04-19T00:00:00Z")
	records := []record.Record{bus.record(f, fleet), row{}.record(f, fleet), row{"riders": 0, "name": "", "lat": 90, "lon": 180}.record(f, fleet)}

	f.Fuzz(func(t *testing.T, text, param string) {
		var params []record.Value
		if param != "" {
			params = args{param}.values()
		}
		filter, err := Compile(text, params, fleet)
		if err != nil {
			var refused *Error
			if !errors.As(err, &refused) || refused.Position < 1 || refused.Position > utf8.RuneCountInString(text)+1 || !utf8.ValidString(refused.Message) {
				t.Fatalf("refused with %#v", err)
			}
			return
		}
		checkBoxes(t, throughTheWire(t, filter), records...)
		opposite, err := Compile("NOT ("+text+")", params, fleet)
		for _, r := range records {
			if err == nil && filter.Match(r) && opposite.Match(r) {
				t.Fatalf("%q matches the filter and its negation", r)
			}
		}
	})
}

func BenchmarkMatch(b *testing.B) {
	r := bus.record(b, fleet)
	for name, text := range typical {
		b.Run(name, func(b *testing.B) {
			f := compile(b, fleet, text)
			for b.Loop() {
				f.Match(r)
			}
		})
	}
}

func BenchmarkCompileAndBoxes(b *testing.B) {
	for _, filters := range []map[string]string{typical, largest} {
		for name, text := range filters {
			b.Run(name, func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					compile(b, fleet, text).Boxes()
				}
			})
		}
	}
}
