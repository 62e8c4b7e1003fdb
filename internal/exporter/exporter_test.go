package exporter

import (
	"encoding/csv"
	"errors"
	"io"
	"math"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/clientvalue"
	"github.com/parterre-kv/parterre/internal/importer"
)

var formats = map[string]func(io.Writer, client.Description, Records) (int, error){
	"CSV":        CSV,
	"GeoJSON":    GeoJSON,
	"JSON Lines": func(w io.Writer, _ client.Description, r Records) (int, error) { return JSONLines(w, r) },
}

func each(records []client.Record, last error) Records {
	return func(yield func(client.Record, error) bool) {
		for _, r := range records {
			if !yield(r, nil) {
				return
			}
		}
		if last != nil {
			yield(client.Record{}, last)
		}
	}
}

// texts are mostly those that could be taken for something else.
var texts = rapid.OneOf(
	rapid.SampledFrom([]string{
		"", "NA", "-", "7", "007", "1.234", "1,5", "-97.7", "+44", "1e3", "true", "1517966773", "20170418", "2017-04-18", "01/02/03", "2017-04-18T23:00:00Z",
		"id", "ID", "lat", "lon", "time", "zip", "value", "expires", "attrs", "type", "geometry", "a::int", "bus", "Total", "[]", `["a"]`, "sep=;", "# x", "e\u0301",
	}),
	rapid.StringOfN(rapid.SampledFrom([]rune("a1 '\",;|\t\r\n=-@:#\\\x00\ufeff\ufffd")), 0, 5, -1),
	rapid.StringN(0, 4, -1),
)

var (
	filled = texts.Filter(func(text string) bool { return text != "" })
	values = map[client.Type]*rapid.Generator[client.Value]{
		client.TypeString: rapid.Map(texts, client.String),
		client.TypeBool:   rapid.Map(rapid.Bool(), client.Bool),
		client.TypeInt:    rapid.Map(rapid.Int64(), client.Int),
		client.TypeSet:    rapid.Map(rapid.SliceOfN(texts, 0, 3), func(members []string) client.Value { return client.Set(members...) }),
		client.TypeFloat: rapid.Map(rapid.OneOf(rapid.Float64Range(-math.MaxFloat64, math.MaxFloat64),
			rapid.SampledFrom([]float64{1.234, 30, 1517966773, 20170418, 42843, 1 << 53, 1<<53 - 1})), client.Float),
		client.TypeTime: rapid.Custom(func(t *rapid.T) client.Value {
			return client.Time(time.Unix(rapid.Int64Range(-62167219200, 253402300799).Draw(t, "s"), rapid.Int64Range(0, 1e9-1).Draw(t, "ns")))
		}),
	}
)

func drawCollection(t *rapid.T) (d client.Description, records []client.Record) {
	d.Attributes = map[string]client.Type{}
	names := rapid.SliceOfNDistinct(filled, 0, 4, rapid.ID).Draw(t, "names")
	var numbers []string
	for _, name := range names {
		d.Attributes[name] = rapid.SampledFrom([]client.Type{"string", "float", "string", "int", "bool", "time", "set"}).Draw(t, "type")
		if d.Attributes[name] == client.TypeFloat || d.Attributes[name] == client.TypeInt {
			numbers = append(numbers, name)
		}
	}
	if len(numbers) > 1 {
		d.Position = &client.Position{Lat: numbers[0], Lon: numbers[1]}
	}
	for _, id := range rapid.SliceOfNDistinct(filled, 1, 4, rapid.ID).Draw(t, "ids") {
		r := client.Record{ID: id, Attrs: client.Attrs{}}
		for _, name := range names {
			if rapid.IntRange(0, 4).Draw(t, "present") < 4 {
				r.Attrs[name] = values[d.Attributes[name]].Draw(t, "value")
			}
		}
		if rapid.IntRange(0, 9).Draw(t, "extras") == 9 {
			r.Value, r.Expires = rapid.SliceOfN(rapid.Byte(), 1, 6).Draw(t, "bytes"), time.Date(2200, 1, 2, 3, 4, 5, 6e6, time.UTC)
		}
		records = append(records, r)
	}
	return d, records
}

func reimport(t *rapid.T, text string) (records []client.Record) {
	im, err := importer.Prepare(t.Context(), strings.NewReader(text), client.Description{}, importer.Options{})
	if err != nil {
		t.Fatalf("%v, in\n%s", err, text)
	}
	defer im.Close()
	err = im.Entries(t.Context(), func(e importer.Entry) error {
		r := client.Record{ID: e.Record.ID(), Attrs: client.Attrs{}}
		for column, v := range e.Record.Fields() {
			r.Attrs[im.Summary.Columns[column].Name] = clientvalue.Of(v)
		}
		if e.Record.Data() != "" {
			r.Value = []byte(e.Record.Data())
		}
		if e.Record.Expiry() != 0 {
			r.Expires = time.UnixMilli(e.Record.Expiry()).UTC()
		}
		records = append(records, r)
		return nil
	})
	if err != nil || im.Summary.Bad > 0 {
		t.Fatalf("%v %v, in\n%s", err, im.Summary.Faults, text)
	}
	return records
}

func TestWhatIsWrittenImportsBackTheSame(t *testing.T) {
	for name, write := range formats {
		t.Run(name, rapid.MakeCheck(func(t *rapid.T) {
			d, records := drawCollection(t)
			var out strings.Builder
			if n, err := write(&out, d, each(records, nil)); err != nil || n != len(records) {
				t.Fatalf("wrote %d, %v", n, err)
			}
			if got := reimport(t, out.String()); !reflect.DeepEqual(got, records) {
				t.Fatalf("%q\n got %#v\nwant %#v", out.String(), got, records)
			}
		}))
	}
}

func TestNoCellIsAFormulaWhateverTheSeparator(t *testing.T) {
	formula, number := regexp.MustCompile(`^[\s"]*[=+\-@]`), regexp.MustCompile(`^-[\d.]+(e[+-]\d+)?(,|$)`)
	rapid.Check(t, func(t *rapid.T) {
		d, records := drawCollection(t)
		var out strings.Builder
		if _, err := CSV(&out, d, each(records, nil)); err != nil {
			t.Fatal(err)
		}
		lines, err := csv.NewReader(strings.NewReader(out.String())).ReadAll()
		if err != nil {
			t.Fatal(err)
		}
		cells := strings.FieldsFunc(out.String(), func(r rune) bool { return strings.ContainsRune(";\t\r\n", r) })
		for _, line := range lines {
			cells = append(cells, line...)
		}
		for _, text := range cells {
			if formula.MatchString(text) && !number.MatchString(text) {
				t.Fatalf("%q in\n%s", text, out.String())
			}
		}
	})
}

func TestCSVHasOnlyTheTagsThatItNeeds(t *testing.T) {
	var out strings.Builder
	_, err := CSV(&out, client.Description{}, each([]client.Record{{ID: "007", Attrs: client.Attrs{
		"lon": client.Float(-97.7), "town": client.String("Austin, TX"), "stop": client.String("00501"),
		"route": client.String("801"), "n": client.Int(2), "note": client.String("=1+1"),
	}}}, nil))
	if want := "id,lon,n::int,note::string,route::string,stop,town\n007,-97.7,2,'=1+1,801,00501,\"Austin, TX\"\n"; err != nil || out.String() != want {
		t.Errorf("got %q, %v", out.String(), err)
	}
}

func TestAFailedExportDoesNotLookWhole(t *testing.T) {
	lost := errors.New("lost")
	for name, want := range map[string]string{"CSV": "", "GeoJSON": `"properties":{}}`} {
		var out strings.Builder
		_, err := formats[name](&out, client.Description{}, each([]client.Record{{ID: "a", Attrs: client.Attrs{}}}, lost))
		if got := out.String(); !errors.Is(err, lost) || !strings.HasSuffix(got, want) || want == "" && got != "" {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}
