package edge_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/record"
)

func TestSelectionFollowsTheFilter(t *testing.T) {
	v := newVenue(t)
	d := v.join(wire.Hello{Position: &wire.Point{Lat: 38.75, Lon: -9.18}})
	for i := range 8 {
		put := small(fmt.Sprint(i), "photos")
		put.Attrs = api.Attrs{{Name: "tags", Value: record.SetValue([]string{"goal", "foul"}[i%2])}}
		if i == 6 {
			put.Position = &wire.Point{Lat: 38.76, Lon: -9.18}
		}
		d.put(put)
	}
	near := wire.Filter{Text: "A_CONTAINS(tags, ('goal')) AND DWITHIN(position, POINT(-9.18 38.75), 100)"}
	find := func(order string, n int) []string {
		return texts(d.ok(wire.Request{Find: &wire.Find{Filter: near, Order: order, Limit: n}}).Objects)
	}
	if first, newest := find(wire.Oldest, 2), find(wire.Newest, 9); !slices.Equal(first, []string{"0", "2"}) || !slices.Equal(newest, []string{"4", "2", "0"}) {
		t.Errorf("the first are %q, and the newest %q", first, newest)
	}
	// Each of six ordered pairs comes 50 times in 300. Under 15 is a chance in 10⁹.
	pairs := make(map[string]int)
	for range 300 {
		pairs[strings.Join(find(wire.Random, 2), "")]++
	}
	for _, pair := range []string{"02", "20", "04", "40", "24", "42"} {
		if pairs[pair] < 15 || len(pairs) != 6 {
			t.Fatalf("drew %v", pairs)
		}
	}
}

func TestLongListsComeWholeInPages(t *testing.T) {
	d := newVenue(t).guest()
	const objects, each = 80, wire.MaxKeys
	key := func(n int) string { return fmt.Sprintf("%0*d", wire.MaxKey, n) }
	d.putMany(objects, func(i int) *wire.Put {
		put := small(fmt.Sprint(i))
		for n := range each {
			put.Keys = append(put.Keys, key(n*objects+i))
		}
		return put
	})

	var keys []string
	pages := 0
	for req := (wire.Keys{}); pages == 0 || req.After != ""; pages++ {
		reply := d.ok(wire.Request{Keys: &req})
		keys, req.After = append(keys, reply.Keys...), reply.Cursor
	}
	for n := range objects * each {
		if len(keys) != objects*each || keys[n] != key(n) || pages < 2 {
			t.Fatalf("%d keys in %d pages, wrong at %d", len(keys), pages, n)
		}
	}
	if some := d.ok(wire.Request{Keys: &wire.Keys{Prefix: key(120)[:wire.MaxKey-1]}}).Keys; !slices.Equal(some, keys[120:130]) {
		t.Errorf("%d keys have the prefix", len(some))
	}

	var found []string
	pages = 0
	for req := (wire.Find{Limit: wire.MaxPage}); pages == 0 || req.Cursor != ""; pages++ {
		reply := d.ok(wire.Request{Find: &req})
		found, req.Cursor = append(found, texts(reply.Objects)...), reply.Cursor
	}
	if slices.Sort(found); len(found) != objects || len(slices.Compact(found)) != objects || pages < 2 {
		t.Errorf("found %q in %d pages", found, pages)
	}
}

func TestKeysAreFoundPastTheFirstPageOfObjects(t *testing.T) {
	d := newVenue(t).guest()
	want := []string{"common"}
	for i := range wire.MaxPage + 50 {
		want = append(want, fmt.Sprintf("own%04d", i))
	}
	d.putMany(len(want)-1, func(i int) *wire.Put { return small(want[i+1], "common", want[i+1]) })
	d.wantKeys(want...)
}
