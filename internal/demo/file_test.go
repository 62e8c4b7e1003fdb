package demo

import (
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/importer"
)

func prepared(t *testing.T, text string) *importer.Import {
	t.Helper()
	im, err := importer.Prepare(t.Context(), strings.NewReader(text), client.Description{}, importer.Options{Replay: true})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(im.Close)
	return im
}

func TestAFilesAxis(t *testing.T) {
	for text, want := range map[string]string{
		"id,speed,lat,lon\n1,5,30.1,-97.2\n2,6,30.2,-97.3\n":                          "lon",
		"id,seen,kind,load\n1,2026-03-01T06:00:00Z,a,5\n2,2026-03-01T07:00:00Z,b,5\n": "load",
		"id,rare,kind\n1,,a\n2,,a\n3,4,b\n":                                           "kind",
		`{"tags":["a"]}` + "\n" + `{"tags":["b"]}`:                                    "",
	} {
		if got := (File{Import: prepared(t, text)}).axis(); got != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func TestAFilesCollection(t *testing.T) {
	for path, want := range map[string]string{
		"in/bus_2017-04.csv.gz": "bus_2017-04", "Größe (1).csv": "Größe", "हिंदी.csv": "हिंदी", "-": "data", "--x.json": "x", "basil:a.csv": "basil",
	} {
		if got := (File{Path: path}).collectionName(); got != want {
			t.Errorf("%q: got %q, want %q", path, got, want)
		}
	}
}

func TestAFilesLength(t *testing.T) {
	for rows, want := range map[int]time.Duration{4: time.Second, 1000: 90 * time.Second} {
		if got := (File{Import: prepared(t, "a,b\n"+strings.Repeat("1,2\n", rows))}).length(); got != want {
			t.Errorf("%d rows take %v, want %v", rows, got, want)
		}
	}
}

func TestAFilesLineIsSafeForATerminal(t *testing.T) {
	from := func(cut client.Value, updates uint64) client.Region {
		return client.Region{Bounds: map[string][2]client.Value{"name": {cut}}, UpdateTouches: updates}
	}
	l := replayLine{at: 3 * time.Second, played: &importer.Played{}, share: "5%", moved: true, report: client.Fairness{
		Axis: "name", Now: client.Load{WeightedJFI: 0.89},
		Regions: []client.Region{from(client.Null(), 1), from(client.String("\x1b[2J"), 2), from(client.String("a name that is long"), 1)},
	}}
	want := `   3s      5%                       "\x1b[2J" | "a name that …        25%  50%  25%   0.89  moved`
	if got := l.String(); got != want {
		t.Errorf("\n got %s\nwant %s", got, want)
	}
}
