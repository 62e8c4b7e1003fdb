package importer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/local"
	"github.com/parterre-kv/parterre/internal/rows"
)

func startServer(t *testing.T) *client.Client {
	t.Helper()
	servers, err := local.Start(t.Context(), local.Config{Servers: 1, Dir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { servers.Close() })
	c, err := client.New(client.Config{Addrs: servers.Addrs()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	return c
}

func numberedRows(n int, text string) string {
	var file strings.Builder
	file.WriteString("n,text\n")
	for i := range n {
		fmt.Fprintf(&file, "%d,%s\n", i, text)
	}
	return file.String()
}

// declared prepares a file for a collection, and declares its attributes.
func declared(t *testing.T, to *client.Collection, text string, opts Options) *Import {
	t.Helper()
	existing, err := to.Describe(t.Context())
	if err != nil && !errors.Is(err, client.ErrCollectionNotFound) {
		t.Fatal(err)
	}
	im, err := Prepare(t.Context(), strings.NewReader(text), existing, opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(im.Close)
	if err := im.Declare(t.Context(), to); err != nil {
		t.Fatal(err)
	}
	return im
}

func TestWriting(t *testing.T) {
	c := startServer(t)

	t.Run("leaves what was declared", func(t *testing.T) {
		to := c.Collection("declared")
		spec := client.Spec{Attributes: map[string]client.Type{"n": client.TypeInt}, Axis: "n", Repartition: client.Manual}
		if _, err := to.Declare(t.Context(), spec); err != nil {
			t.Fatal(err)
		}
		declared(t, to, numberedRows(3, "x"), Options{})
		d, err := to.Describe(t.Context())
		if err != nil || d.Attributes["n"] != client.TypeInt || d.Attributes["text"] != client.TypeString || d.Axis != "n" || d.Repartition != client.Manual {
			t.Errorf("got %+v, %v", d, err)
		}
	})

	for name, file := range map[string]struct{ rows, width int }{
		"more rows than a batch may hold":    {api.MaxBatch + 1, 1},
		"more bytes than a request may hold": {api.MaxRequest/60_000 + 1, 60_000},
	} {
		t.Run(name, func(t *testing.T) {
			to, reported := c.Collection(name), 0.0
			im := declared(t, to, numberedRows(file.rows, strings.Repeat("x", file.width)), Options{})
			if err := im.Store(t.Context(), to, func(share float64) { reported = share }); err != nil {
				t.Fatal(err)
			}
			stored, err := to.Count(t.Context(), client.Query{})
			if err != nil || stored != file.rows || im.Summary.Written != file.rows || reported != 1 {
				t.Errorf("of %d rows: stored %d (%v), written %d, reported %v", file.rows, stored, err, im.Summary.Written, reported)
			}
		})
	}

	t.Run("says how far it came", func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		const total = 2 * inFlight * batchOps
		to := c.Collection("stopped")
		im := declared(t, to, numberedRows(total, "x"), Options{})
		err := im.Store(ctx, to, func(float64) { cancel() })
		want := fmt.Sprintf("at least %d of %d records written", im.Summary.Written, total)
		if !errors.Is(err, context.Canceled) || !strings.Contains(err.Error(), want) || im.Summary.Written < batchOps {
			t.Errorf("got %v, want it canceled with %s", err, want)
		}
	})

	t.Run("keeps another file's numbered rows", func(t *testing.T) {
		to, first := c.Collection("numbered"), numberedRows(5, "x")
		if err := declared(t, to, first, Options{}).Store(t.Context(), to, nil); err != nil {
			t.Fatal(err)
		}
		for text, refused := range map[string]bool{first: false, strings.Replace(first, "0,x", "0,mended", 1) + "5,x": false, numberedRows(5, "y"): true} {
			if err := declared(t, to, text, Options{}).CheckOverwrite(t.Context(), to); (err != nil) != refused {
				t.Errorf("%q: got %v", text, err)
			}
		}
	})

	t.Run("keeps records from ids that were guessed", func(t *testing.T) {
		to, first := c.Collection("guessed"), "name,zip\nAnn,10001"
		if err := declared(t, to, first, Options{}).Store(t.Context(), to, nil); err != nil {
			t.Fatal(err)
		}
		for text, refused := range map[string]bool{first: false, "name,zip\nBo,10002": false, "name,zip\nCat,10001": true} {
			if err := declared(t, to, text, Options{}).CheckOverwrite(t.Context(), to); (err != nil) != refused {
				t.Errorf("%q: got %v", text, err)
			}
		}
	})

	t.Run("replays every row in order, and none early", func(t *testing.T) {
		const length = 200 * time.Millisecond
		to := c.Collection("replayed")
		im := declared(t, to, "bus_id,date,hour\n7,2020-01-01,4\n7,2020-01-01,0\n8,2020-01-01,1\n7,2020-01-01,2", Options{Replay: true})
		if im.Span() != 4*3600 {
			t.Errorf("the span is %v seconds", im.Span())
		}
		next, stop := iter.Pull2(to.Watch(t.Context(), client.Watch{}))
		defer stop()
		if event, err, _ := next(); event.Kind != client.EventReady {
			t.Fatal(event, err)
		}
		start := time.Now()
		err := im.Replay(t.Context(), to, length, func(p Played) {
			if due := length * time.Duration(p.Clock.Hour()) / 4; time.Since(start) < due {
				t.Errorf("hour %d came after %v", p.Clock.Hour(), time.Since(start))
			}
		})
		if err != nil {
			t.Fatal(err)
		}
		var got []string
		for len(got) < 4 {
			event, err, _ := next()
			if err != nil {
				t.Fatal(err)
			}
			got = append(got, fmt.Sprint(event.Record.ID, "@", event.Record.Attrs["hour"]))
		}
		if want := "[7@0 8@1 7@2 7@4]"; fmt.Sprint(got) != want {
			t.Errorf("got %v, want %s", got, want)
		}
	})
}

func TestAFileThatChangesBetweenPasses(t *testing.T) {
	const before = "id,n\na,10\nb,20\n"
	for after, want := range map[string]error{
		before + "c,30\n":    nil,
		"id,n\na,10\nb,21\n": rows.ErrChanged,
		"id,n\na,10\nb,xx\n": rows.ErrChanged,
		"id,n\na,10\n":       rows.ErrChanged,
		"id,n\na,\nb,\nc,\n": rows.ErrChanged,
	} {
		path := filepath.Join(t.TempDir(), "rows.csv")
		file, err := os.Create(path)
		if err = errors.Join(err, os.WriteFile(path, []byte(before), 0o600)); err != nil {
			t.Fatal(err)
		}
		defer file.Close()
		im, err := Prepare(t.Context(), file, client.Description{}, Options{})
		if err = errors.Join(err, os.WriteFile(path, []byte(after), 0o600)); err != nil {
			t.Fatal(err)
		}
		if err := im.Entries(t.Context(), func(Entry) error { return nil }); !errors.Is(err, want) {
			t.Errorf("%q: got %v, want %v", after, err, want)
		}
	}
}

func TestASilentPipeCanBeInterruptedAndLeavesNoCopy(t *testing.T) {
	scratch := t.TempDir()
	t.Setenv("TMPDIR", scratch)
	r, w := io.Pipe()
	defer w.Close()
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		fmt.Fprintln(w, "id,n")
		cancel()
	}()
	if _, err := Prepare(ctx, r, client.Description{}, Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want it canceled", err)
	}
	if left, err := os.ReadDir(scratch); err != nil || len(left) > 0 {
		t.Errorf("left %v, %v", left, err)
	}
}

func TestOnlyACatalogueIsShuffled(t *testing.T) {
	for text, inOrder := range map[string]bool{"id\na\nb\nc\nd\ne": false, "id\na\nb\nc\nd\na": true, "n\n1\n2\n3\n4\n5": true} {
		im, err := Prepare(t.Context(), strings.NewReader(text), client.Description{}, Options{Replay: true})
		if err != nil {
			t.Fatal(err)
		}
		defer im.Close()
		cues, err := im.cue(t.Context(), io.Discard)
		if err != nil || len(cues) != 5 || slices.IsSortedFunc(cues, func(a, b cue) int { return int(a.line - b.line) }) != inOrder {
			t.Errorf("%q: got %v, %v", text, cues, err)
		}
	}
}

func TestAStrayTimeStallsOnlyAFaithfulReplay(t *testing.T) {
	text := "at\n1970-01-01T00:00:00Z\n"
	for second := range 400 {
		text += time.Unix(1_700_000_000+int64(second), 0).UTC().Format(time.RFC3339) + "\n"
	}
	for skip, want := range map[bool][2]float64{false: {0.99, 1}, true: {0.01, 0.03}} {
		im, err := Prepare(t.Context(), strings.NewReader(text), client.Description{}, Options{Replay: true, SkipLulls: skip})
		if err != nil {
			t.Fatal(err)
		}
		defer im.Close()
		cues, err := im.cue(t.Context(), io.Discard)
		if shares := im.schedule(cues); err != nil || shares[1] < want[0] || shares[1] > want[1] || shares[400] != 1 {
			t.Errorf("skipping %v: the second row comes at %v, and the last at %v; %v", skip, shares[1], shares[400], err)
		}
	}
}
