package scheme

import (
	"fmt"
	"slices"
	"testing"

	"github.com/parterre-kv/parterre/experiments/internal/workload"
)

// bench drives one scheme by hand.
type bench struct {
	Scheme
	t     *testing.T
	store *workload.Store
}

func newStore(attributes, records int) *workload.Store {
	w := workload.Workload{Attributes: make([]string, attributes)}
	for record := range records {
		w.IDs = append(w.IDs, fmt.Sprint("record ", record))
	}
	return workload.NewStore(w)
}

func newBench(t *testing.T, name string, s Settings, store *workload.Store) bench {
	t.Helper()
	kind, found := Find(name)
	if !found {
		t.Fatalf("no scheme is called %s", name)
	}
	scheme, err := kind.New(s, store)
	if err != nil {
		t.Fatal(err)
	}
	return bench{scheme, t, store}
}

func machines(n int) Settings { return Settings{Machines: n, Window: 1000, Epsilon: 0.01} }

func (b bench) update(record int, values ...float64) {
	b.Apply(b.store.Apply(workload.Operation{Record: record, Values: values}))
}

func (b bench) search(ranges ...workload.Range) {
	b.Apply(b.store.Apply(workload.Operation{Ranges: ranges}))
}

func on(attribute int, low, high float64) workload.Range {
	return workload.Range{Attribute: attribute, Low: low, High: high}
}

func (b bench) expect(what string, got []uint64, want ...uint64) {
	b.t.Helper()
	if !slices.Equal(got, want) {
		b.t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func (b bench) expectMessages(want ...uint64) {
	b.t.Helper()
	b.expect("messages", b.Ledger().Messages(), want...)
}

func sum(counts []uint64) (total uint64) {
	for _, n := range counts {
		total += n
	}
	return total
}
