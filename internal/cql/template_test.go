package cql

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/record"
)

func TestTemplatesAgreeWithTheParser(t *testing.T) {
	terms := []string{
		"S_INTERSECTS(position, BBOX(?, ?, ?, ?))", "battery BETWEEN ? AND ?", `"lat" >= ?`, "lon < ?", "riders > ?", "riders <= ?",
		"battery = ?", "name > ?", "seen <= ?", "active = ?", `"TRUE" = ?`, `"?" = ?`,
		// No template takes these.
		"battery <> ?", "NOT battery < ?", "battery NOT BETWEEN ? AND ?", "battery BETWEEN ? AND 5", `"TRUE" = ? AND TRUE = ?`, `"?" = ? AND ? = ?`, "active",
		"battery < ? OR riders < ?", "S_INTERSECTS(position, BBOX(?, ?, ?, ?, ?, ?))", "S_INTERSECTS(position, POINT(? ?))",
	}
	usual := []record.Value{record.IntValue(-2), record.IntValue(1), record.IntValue(3), record.FloatValue(1), record.FloatValue(2.5), record.BoolValue(true)}
	odd := []record.Value{
		"", record.IntValue(1<<53 + 1), record.FloatValue(1 << 53), record.FloatValue(90.5), record.IntValue(-181), record.FloatValue(math.NaN()),
		record.StringValue("bus"), record.StringValue("\xff"), record.StringValue("2017-04-18T23:00:00Z"), record.BoolValue(false),
		record.TimeValue(time.Unix(1, 0)), record.SetValue("bus"), record.StringValue(strings.Repeat("x", maxParamBytes)),
	}
	attributes := append([]record.Attribute{{Name: "TRUE", Type: record.Bool}, {Name: "?", Type: record.Int}}, fleet.Attributes()...)
	schemas := []*record.Schema{record.NewSchema(attributes, "", ""), record.NewSchema(attributes, "riders", "lon")}

	rng, filled := rand.New(rand.NewPCG(1, 2)), 0
	for range 600 {
		schema, text := schemas[rng.IntN(len(schemas))], terms[rng.IntN(len(terms))]
		for range rng.IntN(3) {
			text += " AND " + terms[rng.IntN(len(terms))]
		}
		for range 40 {
			params := make([]record.Value, strings.Count(strings.ReplaceAll(text, `"?"`, ""), "?")+rng.IntN(20)/19)
			for i := range params {
				if params[i] = usual[rng.IntN(len(usual))]; rng.IntN(4) == 0 {
					params[i] = odd[rng.IntN(len(odd))]
				}
			}
			key := templateKey{schema, text}
			if known := key.place().Load(); known != nil && known.templateKey == key && known.fill(params) != nil {
				filled++
			}
			got, gotErr := Compile(text, params, schema)
			want, wantErr := sourceOf(text, params, schema).Compile()
			if fmt.Sprint(gotErr) != fmt.Sprint(wantErr) {
				t.Fatalf("%s with %v: got the error %v, want %v", text, params, gotErr, wantErr)
			}
			if wantErr == nil && (!reflect.DeepEqual(got.Boxes(), want.Boxes()) || !reflect.DeepEqual(got.Source(), want.Source())) {
				t.Fatalf("%s with %v: got %q of %v, want %q of %v", text, params, got.Boxes(), got.Source(), want.Boxes(), want.Source())
			}
		}
	}
	if filled < 1000 {
		t.Errorf("only %d filters came from templates", filled)
	}
}

func TestWhatOnlyLooksLikeANameMakesNoTemplate(t *testing.T) {
	columns := []column{{"TRUE", 0, record.Bool}, {"?", 1, record.Int}}
	for text, want := range map[string]int{`"TRUE" = ? AND "?" = ?`: 2, `"TRUE" = ? AND TRUE = ?`: 0, `"?" = ? AND ? = ?`: 0} {
		if got := len(boundsOf(Source{Text: text, Columns: columns})); got != want {
			t.Errorf("%s has %d bounds, want %d", text, got, want)
		}
	}
}

func TestATemplateMatchesWhatItsParametersSay(t *testing.T) {
	r := row{"battery": 20, "lat": 30, "lon": -97}.record(t, fleet)
	for _, most := range []int{19, 20, 21, 19} {
		f := compile(t, fleet, "S_INTERSECTS(position, BBOX(?, ?, ?, ?)) AND battery <= ?", -98, 29, -96, 31, most)
		if got := f.Match(r); got != (most >= 20) {
			t.Errorf("with at most %d, Match is %v", most, got)
		}
	}
}
