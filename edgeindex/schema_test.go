package edgeindex

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"testing"
)

func TestBadInputIsRefusedByName(t *testing.T) {
	schema := func(types map[string]Type) error { _, err := NewSchema(types); return err }
	record := func(id, name string, v any) error {
		_, err := fleetSchema.Record(id, map[string]any{name: v})
		return err
	}
	filter := func(text string, params ...any) error { _, err := fleetSchema.Filter(text, params...); return err }
	tooMany := map[string]Type{}
	for i := range 257 {
		tooMany[fmt.Sprint(i)] = Int
	}
	for _, c := range []struct {
		err  error
		want string
	}{
		{schema(tooMany), "at most 256 attributes"},
		{schema(map[string]Type{"odd": 0}), `"odd": unknown type`},
		{schema(map[string]Type{"odd": 99}), `"odd": unknown type`},
		{record("", "battery", 1), "1 to 512 bytes"},
		{record(strings.Repeat("x", 513), "battery", 1), "1 to 512 bytes"},
		{record("\xff", "battery", 1), "UTF-8"},
		{record("a", "batery", 1), `no attribute "batery"`},
		{record("a", "battery", 0.5), `"battery": 0.5 is not`},
		{record("a", "speed", math.NaN()), `"speed": NaN`},
		{record("a", "speed", float32(1)), `"speed": no attribute takes a Go float32`},
		{record("a", "name", strings.Repeat("x", 1<<16)), "at most 65536 bytes"},
		{filter("batery < 5"), "batery"},
		{filter("battery < ?", struct{}{}), "no attribute takes a Go struct {}"},
	} {
		if c.err == nil || !strings.Contains(c.err.Error(), c.want) {
			t.Errorf("got the error %v, want one with %q", c.err, c.want)
		}
	}
}

func TestMissingIsNotZero(t *testing.T) {
	x := New()
	x.Put(must(fleetSchema.Record("empty", map[string]any{"battery": 0})))
	x.Put(must(fleetSchema.Record("unknown", map[string]any{"battery": nil})))
	page, more := x.Search(Query{Filter: must(fleetSchema.Filter("battery BETWEEN 0 AND 5")), Limit: 1})
	if len(page) != 1 || page[0].ID() != "empty" || more {
		t.Errorf("found %q, more %v; want only the empty battery", page, more)
	}
}

func TestZeroIndexAndZeroLimit(t *testing.T) {
	schema := must(NewSchema(map[string]Type{"n": Int}))
	var x Index
	if page, more := x.Search(Query{}); len(page) != 0 || more {
		t.Errorf("an empty index gave %d records, more %v", len(page), more)
	}
	for n := range 2000 {
		x.Put(must(schema.Record(strconv.Itoa(n), map[string]any{"n": n})))
	}
	for range 5 { // Enough to build a tree.
		if page, more := x.Search(Query{Filter: must(schema.Filter("n < 3"))}); len(page) != 3 || more {
			t.Fatalf("got %d records, more %v; want all 3", len(page), more)
		}
	}
}
