package cql

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/record"
)

var fleet = record.NewSchema([]record.Attribute{
	{Name: "battery", Type: record.Float},
	{Name: "riders", Type: record.Int},
	{Name: "kind", Type: record.String},
	{Name: "name", Type: record.String},
	{Name: "active", Type: record.Bool},
	{Name: "seen", Type: record.Time},
	{Name: "tags", Type: record.Set},
	{Name: "lat", Type: record.Float},
	{Name: "lon", Type: record.Float},
	{Name: "Wind speed (m/s)", Type: record.Float},
	{Name: "größe", Type: record.Float},
	{Name: "gps:fix.2d", Type: record.Bool},
	{Name: "timestamp", Type: record.Time},
	{Name: `say "and"`, Type: record.String},
	{Name: "in", Type: record.Int},
}, "", "")

// row and args hold Go values that valueOf understands.
type (
	row  map[string]any
	args []any
)

func valueOf(v any) record.Value {
	switch v := v.(type) {
	case nil:
		return ""
	case record.Value:
		return v
	case int:
		return record.IntValue(int64(v))
	case int64:
		return record.IntValue(v)
	case float64:
		return record.FloatValue(v)
	case string:
		return record.StringValue(v)
	case bool:
		return record.BoolValue(v)
	case time.Time:
		return record.TimeValue(v)
	case []string:
		return record.SetValue(v...)
	}
	panic(fmt.Sprintf("no value for a %T", v))
}

func (a args) values() []record.Value {
	var values []record.Value
	for _, v := range a {
		values = append(values, valueOf(v))
	}
	return values
}

func (r row) record(t testing.TB, schema *record.Schema) record.Record {
	t.Helper()
	var fields []record.Field
	for name, v := range r {
		attr, typ, ok := schema.Lookup(name)
		value, err := valueOf(v).As(typ)
		if !ok || err != nil {
			t.Fatalf("%s cannot be %v: %v", name, v, err)
		}
		fields = append(fields, record.Field{Attr: attr, Value: value})
	}
	return record.New("id", fields, "")
}

func compile(t testing.TB, schema *record.Schema, text string, params ...any) *Filter {
	t.Helper()
	f, err := Compile(text, args(params).values(), schema)
	if err != nil {
		t.Fatalf("%.200s: %v", text, err)
	}
	return f
}

// truth is ordered so that AND is min, OR is max and NOT is negation.
type truth int

const (
	no      truth = -1
	unknown truth = 0
	yes     truth = 1
)

func (v truth) String() string { return [...]string{"FALSE", "unknown", "TRUE"}[v+1] }

func truthOf(b bool) truth {
	if b {
		return yes
	}
	return no
}

// expectTruth tells FALSE from unknown by also trying the filter's negation.
func expectTruth(t *testing.T, want truth, r row, text string, params ...any) {
	t.Helper()
	rec := r.record(t, fleet)
	for text, want := range map[string]truth{text: want, "NOT (" + text + ")": -want} {
		f := compile(t, fleet, text, params...)
		if got := f.Match(rec); got != (want == yes) {
			t.Errorf("%s with %v is %v for %v, but Match is %v", text, params, want, r, got)
		}
		checkBoxes(t, f, rec)
	}
}

// checkBoxes holds Boxes to its contract, for the given records.
func checkBoxes(t *testing.T, f *Filter, records ...record.Record) {
	t.Helper()
	boxes := f.Boxes()
	if len(boxes) > maxBoxes {
		t.Fatalf("%s has %d boxes", f.source.Text, len(boxes))
	}
	for _, box := range boxes {
		for i, r := range box.Ranges {
			if r.High != "" && r.High <= r.Low || i > 0 && box.Ranges[i-1].Attr >= r.Attr {
				t.Fatalf("%s has empty or unsorted ranges: %s", f.source.Text, describe(box))
			}
		}
	}
	for _, r := range records {
		if f.Match(r) && !covers(boxes, r) {
			t.Fatalf("%s with %v matches %q, which is outside %s", f.source.Text, f.source.Params, r, describe(boxes...))
		}
	}
}

func covers(boxes []Box, r record.Record) bool {
	outOfRange := func(c Range) bool {
		v := r.Get(c.Attr)
		return v < c.Low || c.High != "" && v >= c.High
	}
	lacks := func(m Member) bool {
		set := r.Get(m.Attr)
		return set == "" || !slices.Contains(slices.Collect(set.Members()), m.Text)
	}
	return slices.ContainsFunc(boxes, func(b Box) bool {
		return !slices.ContainsFunc(b.Ranges, outOfRange) && !slices.ContainsFunc(b.Members, lacks)
	})
}

func instant(text string) time.Time { return record.ParseTime(text).Time() }
