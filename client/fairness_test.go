package client

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
)

func TestFairnessKeepsEveryFieldOfTheDocuments(t *testing.T) {
	at := time.Date(2026, 5, 4, 3, 2, 1, 9, time.UTC)
	cuts := []Value{Null(), Float(2), Int(1<<62 + 1), Time(at), String("m"), Bool(true)}
	figures := api.Figures{Time: at, Updates: 3, Searches: 1, Rho: 0.25, UpdatesJFI: 0.5, SearchesJFI: 0.9, WeightedJFI: 0.6, BusiestOverMean: 2}
	uneven := &api.Uneven{Cause: "of_a_later_release", Detail: "why", ID: "bus"}
	decision := api.Decision{Time: at, Epoch: 4, Reason: "drift", Detail: "how", Axis: "x", Cuts: convert(cuts, Value.doc),
		JFIBefore: 0.4, JFIPlanned: 1, JFIAfter: 0.97, RecordsMoved: 12}
	report := api.Fairness{
		Collection: "c", Axis: "x", Epoch: 4, Now: figures, RecordsJFI: 0.8, Uneven: uneven,
		Regions: []api.Region{{Group: 1, Bounds: map[string][2]api.Value{}, Records: 2, UpdateTouches: 3, SearchTouches: 4}},
		Servers: []api.ServerLoad{{Name: "s", Group: 1, Up: true, Messages: 5, TotalMessages: 6}},
		History: []api.Figures{figures}, Decisions: []api.Decision{decision},
	}
	described := api.Collection{Attributes: map[string]string{}, Uneven: uneven, LastDecision: &decision}
	f := newFake(t, answer(report), answer(described), refuse(problem(api.CollectionNotFound, "")))
	c := open(t, testLimits(), f.addr)

	got := must(c.Fairness(t.Context()))
	if got, want := string(must(json.Marshal(got))), string(must(json.Marshal(report))); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	for i, want := range cuts {
		if cut := got.Decisions[0].Cuts[i]; cut != want {
			t.Errorf("the cut %v of type %q came back with type %q", want, want.Type(), cut.Type())
		}
	}
	if path := f.requests()[0].URL.Path; path != "/v1/collections/c/fairness" {
		t.Errorf("asked for %s", path)
	}
	if got, want := string(must(json.Marshal(must(c.Describe(t.Context()))))), string(must(json.Marshal(described))); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	failureOf(t, errOf(c.Fairness(t.Context())), ErrCollectionNotFound)
}
