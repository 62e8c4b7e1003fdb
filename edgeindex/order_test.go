package edgeindex

import (
	"math"
	"strings"
	"testing"

	"github.com/vmihailenco/msgpack/v5"
)

func TestOrders(t *testing.T) {
	x := New()
	for id, values := range map[string]map[string]any{
		"a": {"battery": 5, "lat": 0, "lon": 179},
		"b": {"lat": 0, "lon": -179.5},
		"c": {"battery": 5, "lat": 0, "lon": 179},
		"d": {"battery": 0, "lat": 0},
		"e": {"battery": -3, "lat": 91, "lon": 0},
	} {
		x.Put(must(fleetSchema.Record(id, values)))
	}
	for _, c := range []struct {
		order Order
		want  string
	}{
		{Order{}, "abcde"},
		{ByID(true), "edcba"},
		{ByAttr(battery, false), "bedac"},
		{ByAttr(battery, true), "acdeb"},
		{Nearest(fleetPosition, 0, 180), "bac"},
		{Nearest(fleetPosition, 91, 0), ""},
		{Nearest(fleetPosition, 0, math.NaN()), ""},
	} {
		var sent Order
		if err := msgpack.Unmarshal(must(msgpack.Marshal(c.order)), &sent); err != nil {
			t.Fatal(err)
		}
		page, _ := x.Search(Query{Order: sent, Limit: 10})
		var got strings.Builder
		for _, r := range page {
			got.WriteString(r.ID())
		}
		if got.String() != c.want {
			t.Errorf("%+v gives %q, want %q", c.order, got.String(), c.want)
		}
	}
}
