package csvimport

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/local"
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

func numberedRows(n int, text string) *strings.Reader {
	var file strings.Builder
	file.WriteString("n,text\n")
	for i := range n {
		fmt.Fprintf(&file, "%d,%s\n", i, text)
	}
	return strings.NewReader(file.String())
}

func TestImport(t *testing.T) {
	c := startServer(t)

	t.Run("leaves what was declared", func(t *testing.T) {
		to := c.Collection("declared")
		spec := client.Spec{Attributes: map[string]client.Type{"n": client.TypeInt}, Axis: "n", Repartition: client.Manual}
		if _, err := to.Declare(t.Context(), spec); err != nil {
			t.Fatal(err)
		}
		if _, err := Import(t.Context(), to, numberedRows(3, "x"), Options{}); err != nil {
			t.Fatal(err)
		}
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
			to, reported := c.Collection(name), 0
			opts := Options{Progress: func(written, _ int) { reported = written }}
			summary, err := Import(t.Context(), to, numberedRows(file.rows, strings.Repeat("x", file.width)), opts)
			if err != nil {
				t.Fatal(err)
			}
			stored, err := to.Count(t.Context(), client.Query{})
			if err != nil || stored != file.rows || summary.Written != file.rows || reported != file.rows {
				t.Errorf("of %d rows: stored %d (%v), written %d, reported %d", file.rows, stored, err, summary.Written, reported)
			}
		})
	}

	t.Run("says how far it came", func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		const rows = 2 * inFlight * batchOps
		summary, err := Import(ctx, c.Collection("stopped"), numberedRows(rows, "x"), Options{Progress: func(int, int) { cancel() }})
		want := fmt.Sprintf("at least %d of %d records written", summary.Written, rows)
		if !errors.Is(err, context.Canceled) || !strings.Contains(err.Error(), want) || summary.Written < batchOps {
			t.Errorf("got %v, want it canceled with %s", err, want)
		}
	})
}
