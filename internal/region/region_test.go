package region

import (
	"slices"
	"testing"

	"github.com/parterre-kv/parterre/internal/cql"
	"github.com/parterre-kv/parterre/internal/feed"
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/regions"
)

var things, others = layout.Collection(1, 2), layout.Collection(2, 2)

func always(uint64) bool { return true }

func TestDeparturesAreKeptUntilTheyArrive(t *testing.T) {
	r := New(layout.First(0, 2), Limits{Departures: 0, Page: 1 << 20})
	leave := func(position, confirmed uint64, id string) {
		it := feed.Item{Position: position, Collection: things, Kind: feed.Remove, Record: record.New(id, nil, ""), Exits: []feed.Exit{{Epoch: 1, To: 1}}}
		r.Feed(&feed.Batch{Items: []feed.Item{it}, Confirmed: []uint64{0, confirmed}}, always)
	}
	unseenBy := func(applied uint64) Reply {
		seen := []Progresses{{{}, {}}, {{Applied: applied}, {}}}
		return r.Search(&Request{Query: Query{Collection: things, Map: regions.Uncut(1, 2), Limit: 10}, Seen: seen}, nil, func() bool { return false })
	}
	leave(1, 0, "a")
	leave(2, 0, "b")
	if got := unseenBy(0); len(got.Hits) != 2 {
		t.Errorf("before any has arrived: %+v", got)
	}
	leave(3, 2, "c")
	if old, fresh := unseenBy(1), unseenBy(2); old.Refusal != Pruned || len(fresh.Hits) != 1 || fresh.Hits[0].ID != "c" {
		t.Errorf("after two have arrived: %+v and %+v", old, fresh)
	}
}

func TestMovesConcernOneCollection(t *testing.T) {
	r := New(layout.First(0, 2), Limits{Page: 1 << 20})
	r.Feed(&feed.Batch{
		Items: []feed.Item{{Position: 7, Collection: things, Kind: feed.Put, Record: record.New("a", nil, "")}},
		Moves: []feed.Moves{{Collection: things, Last: []uint64{7, 7}}},
	}, always)
	for collection, want := range map[uint64]layout.Positions{things: {7, 7}, others: nil} {
		got := r.Search(&Request{Query: Query{Collection: collection, Map: layout.FirstMap(collection), Select: Count}}, nil, nil).Progress[0]
		if got.Applied != 7 || !slices.Equal(got.Moves, want) {
			t.Errorf("collection %d: %+v", collection, got)
		}
	}
}

func TestSearchIsInterruptedOnlyIfItSkippedARecord(t *testing.T) {
	r := New(layout.First(0, 1), Limits{Page: 1 << 20})
	r.Feed(&feed.Batch{Items: []feed.Item{
		{Position: 1, Collection: things, Kind: feed.Put, Record: record.New("a", nil, "")},
		{Position: 2, Collection: things, Kind: feed.Put, Record: record.New("b", nil, "")},
	}}, always)
	filter, err := cql.Compile("x IS NULL", nil, record.NewSchema([]record.Attribute{{Name: "x", Type: record.Int}}, "", ""))
	if err != nil {
		t.Fatal(err)
	}
	within := func(records int) Reply {
		q := Query{Collection: things, Map: regions.Uncut(1, 1), Filter: Filter{Filter: filter}, Select: Count}
		return r.Search(&Request{Query: q}, nil, func() bool { records--; return records < 0 })
	}
	if short, whole := within(1), within(2); short.Refusal != Interrupted || whole.Refusal != 0 || whole.Count != 2 {
		t.Errorf("got %+v and %+v", short, whole)
	}
}

func TestBatchThatWouldLeaveAGapIsRefused(t *testing.T) {
	r := New(layout.First(0, 2), Limits{})
	if applied := r.Feed(&feed.Batch{After: 4, Items: []feed.Item{{Position: 5, Collection: things, Kind: feed.Begun}}}, always); applied != 0 {
		t.Errorf("it reached position %d", applied)
	}
}
