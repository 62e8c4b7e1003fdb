package client

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/parterre-kv/parterre/internal/api"
)

// canned returns a collection whose server gives one reply to everything.
func canned[T any](b *testing.B, doc T) *Collection {
	data := must(api.Marshal(api.Msgpack, &doc))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		w.Header().Set("Content-Type", api.Msgpack.ContentType())
		w.Header().Set("Content-Length", fmt.Sprint(len(data)))
		_, _ = w.Write(data)
	}))
	b.Cleanup(server.Close)
	c := must(New(Config{Addrs: []string{server.Listener.Addr().String()}}))
	b.Cleanup(func() { c.Close() })
	b.ReportAllocs()
	return c.Collection("c")
}

func BenchmarkBatchOf256(b *testing.B) {
	doc := api.Results{Results: make([]api.Result, 256)}
	for i := range doc.Results {
		doc.Results[i] = api.Result{ID: fmt.Sprint("dev", 1000*i), Version: 1e6}
	}
	c, ops := canned(b, doc), make([]Op, len(doc.Results))
	for b.Loop() {
		for i, r := range doc.Results {
			x := float64(i)
			ops[i] = OpPut(r.ID, Attrs{"lat": Float(x), "lon": Float(x), "battery": Int(int64(i)), "speed": Float(x)})
		}
		must(c.Batch(b.Context(), ops))
	}
}

func BenchmarkSearchOf100IDs(b *testing.B) {
	doc := api.Page{Regions: []int{0}}
	for i := range 100 {
		doc.IDs = append(doc.IDs, fmt.Sprint("dev", 1000*i))
	}
	c := canned(b, doc)
	for b.Loop() {
		must(c.Search(b.Context(), Query{Filter: And(InBox(Point{1, 2}, Point{3, 4}), Between("battery", 0, 49)), Select: SelectIDs}))
	}
}
