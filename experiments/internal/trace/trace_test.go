package trace

import (
	"cmp"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/parterre-kv/parterre/experiments/internal/workload"
	"github.com/parterre-kv/parterre/internal/record"
)

func read(t *testing.T, file string, opts Options) *Trace {
	t.Helper()
	trace, err := Read(t.Context(), strings.NewReader(file), opts)
	if err != nil {
		t.Fatal(err)
	}
	return trace
}

func TestRowsBecomeUpdates(t *testing.T) {
	const file = `bus,at,speed,kind,unused
b,2020-01-01T00:00:40Z,10,tram,
a,2020-01-01T01:00:00+01:00,,bus,
b,2020-01-01T00:00:10Z,20,tram,
c,2020-01-01T00:00:10Z,50,,
`
	bus := []string{"bus"}
	for _, c := range []struct {
		opts Options
		want string
	}{
		{Options{ID: bus, Time: "at"}, "[at speed kind] 0s a[0 -1 0.25] 10s b[0.25 0.25 0.75] 10s c[0.25 1 -1] 40s b[1 0 0.75]"},
		{Options{ID: bus, Time: "at", Rate: 2}, "[at speed kind] 0s a[0 -1 0.25] 500ms b[0.25 0.25 0.75] 1s c[0.25 1 -1] 1.5s b[1 0 0.75]"},
		{Options{ID: bus, Rate: 1}, "[at speed kind] 0s b[1 0 0.75] 1s a[0 -1 0.25] 2s b[0.25 0.25 0.75] 3s c[0.25 1 -1]"},
		{Options{Time: "at"}, "[bus at speed kind] 0s 2[0.167 0 -1 0.25] 10s 3[0.5 0.25 0.25 0.75] 10s 4[0.833 0.25 1 -1] 40s 1[0.5 1 0 0.75]"},
	} {
		w := read(t, file, c.opts).Workload(0, 1, 0)
		got := fmt.Sprint(w.Attributes)
		for op := range w.Operations {
			got += fmt.Sprintf(" %v %s%.3g", op.At, w.IDs[op.Record], op.Values)
		}
		if records := len(slices.Compact(slices.Sorted(slices.Values(w.IDs)))); got != c.want || w.Length != 4 || records != len(w.IDs) {
			t.Errorf("%+v gives %d operations on %q:\n%s, want\n%s", c.opts, w.Length, w.IDs, got, c.want)
		}
	}
}

func TestRowsOfOneTimeKeepTheirOrder(t *testing.T) {
	file := "at,n\n"
	for i := range 100 {
		file += fmt.Sprintf("2020-01-01T00:00:0%dZ,%d\n", i%2, i%2*100+i)
	}
	ops := slices.Collect(read(t, file, Options{Time: "at"}).Workload(0, 1, 0).Operations)
	if !slices.IsSortedFunc(ops, func(a, b workload.Operation) int { return cmp.Compare(a.Values[1], b.Values[1]) }) {
		t.Error("rows of the same time changed places")
	}
}

func TestTheAxis(t *testing.T) {
	for _, c := range []struct{ file, asked, want string }{
		{"id,name,n,LAT\n1,a,2,3", "", "LAT"},
		{"id,name,lat,n,m\n1,a,north,2,3", "", "n"},
		{"id,empty,ok,name\n1,,true,a", "", "ok"},
		{"id,name,lat\n1,a,2", "Name", "name"},
	} {
		w := read(t, c.file, Options{Axis: c.asked, Rate: 1}).Workload(0, 1, 0)
		if got := w.Attributes[w.Axis]; got != c.want {
			t.Errorf("%q: got %s, want %s", c.file, got, c.want)
		}
	}
}

func TestRefusals(t *testing.T) {
	for _, c := range []struct {
		file string
		opts Options
		want string
	}{
		{"id,n\n", Options{}, "no rows"},
		{"id,n\n1,", Options{}, "nothing to cut"},
		{"id,n\n1,2", Options{Axis: "m"}, `no column "m" to take the axis from; the file has "n"`},
		{"id,n\n1,2", Options{Axis: "id"}, "it gives the ids"},
		{"n,m\n1,", Options{Axis: "m"}, "all its cells are empty"},
		{"n,lat\n1,2\n1,north", Options{}, `would be the axis, but "lat" is text, since line 3 has "north"; mend`},
		{"n,at\n1,2020-01-01T00:00:00Z\n1,noon", Options{Time: "at"}, `line 3, column 2 ("at")`},
		{"at\n0001-01-01T00:00:00Z\n2020-01-01T00:00:00Z", Options{Time: "at"}, "too long to simulate; give --rate"},
	} {
		if _, err := Read(t.Context(), strings.NewReader(c.file), c.opts); !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%q: got %v, want %s", c.file, err, c.want)
		}
	}
}

func TestScalingKeepsOrderAndTies(t *testing.T) {
	floats := rapid.OneOf(rapid.Float64(), rapid.SampledFrom([]float64{-math.MaxFloat64, math.MaxFloat64, 0, math.SmallestNonzeroFloat64}))
	kinds := []*rapid.Generator[record.Value]{
		rapid.Map(floats, record.FloatValue), rapid.Map(rapid.Int64(), record.IntValue),
		rapid.Map(rapid.String(), record.StringValue), rapid.Map(rapid.Bool(), record.BoolValue),
		rapid.Custom(func(t *rapid.T) record.Value {
			return record.TimeValue(time.Unix(rapid.Int64Range(-6e10, 2e11).Draw(t, "seconds"), rapid.Int64Range(0, 2).Draw(t, "nanoseconds")))
		}),
	}
	rapid.Check(t, func(t *rapid.T) {
		column := rapid.SliceOfN(rapid.SampledFrom(kinds).Draw(t, "kind"), 1, 12).Draw(t, "column")
		scaled := scale(append(column, column[0], ""))
		if scaled[len(column)] != scaled[0] || scaled[len(column)+1] != workload.Missing {
			t.Fatalf("the first value again and a missing one end %v", scaled)
		}
		for i, a := range column {
			for j, b := range column {
				if cmp.Compare(a, b) != cmp.Compare(scaled[i], scaled[j]) || !(scaled[i] >= 0 && scaled[i] < 1) {
					t.Fatalf("%v and %v became %v and %v", a, b, scaled[i], scaled[j])
				}
			}
		}
	})
}

func TestSearchesFollowTheUpdates(t *testing.T) {
	const rows = 4 * RecentRows
	var file strings.Builder
	file.WriteString("name,n\n")
	for i := range rows {
		fmt.Fprintf(&file, "x,%d\n", i)
	}
	trace := read(t, file.String(), Options{Rate: 1})
	w := trace.Workload(0.75, 1, 0)
	ops, updates := slices.Collect(w.Operations), 0
	for i, op := range ops {
		if op.IsSearch() != (i%4 > 0) || op.At != time.Duration(i)*time.Second {
			t.Fatalf("operation %d is %+v", i, op)
		}
		if !op.IsSearch() {
			updates++
			continue
		}
		const width = rows * SearchPercent / 100
		r := op.Ranges[0]
		low, high := int(math.Round(r.Low*(rows-1))), int(math.Round(r.High*(rows-1)))
		if r.Attribute != 1 || high-low > width || high-low < width/2 || low >= updates || high < updates-RecentRows {
			t.Fatalf("after %d rows, a search runs from row %d to %d of attribute %d", updates, low, high, r.Attribute)
		}
	}
	if len(ops) != w.Length || updates != rows {
		t.Errorf("got %d operations of %d, and %d updates", len(ops), w.Length, updates)
	}
	if !reflect.DeepEqual(ops, slices.Collect(w.Operations)) || reflect.DeepEqual(ops, slices.Collect(trace.Workload(0.75, 1, 1).Operations)) {
		t.Error("a run must repeat itself, and differ from the next")
	}
}

func TestSearchesNearARowWithoutTheAxisGoAnywhere(t *testing.T) {
	ops := slices.Collect(read(t, "name,n\na,\nb,7\nc,8", Options{Rate: 1}).Workload(0.99, 1, 0).Operations)
	asked := map[float64]bool{}
	for _, op := range ops[1:90] {
		asked[op.Ranges[0].Low] = true
	}
	if len(asked) != 2 || asked[workload.Missing] {
		t.Errorf("the searches ask for %v", asked)
	}
}
