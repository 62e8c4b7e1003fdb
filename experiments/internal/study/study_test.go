package study

import (
	"math"
	"reflect"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/experiments/internal/replay"
	"github.com/parterre-kv/parterre/experiments/internal/scheme"
	"github.com/parterre-kv/parterre/experiments/internal/workload"
)

func TestTheOrderOfFinishingDoesNotMatter(t *testing.T) {
	rows := func(order ...int) [][]Row {
		all := &tally{Study: Study{Cases: make([]Case, 1)}, rows: [][]Row{{{Machines: 1}}}, early: map[int]replay.Result{}}
		for _, job := range order {
			score := replay.Score{Ledger: ledgerAfter(t, 1), Mean: replay.Fairness{Touches: 1 / float64(job*job+3)}}
			all.add(job, replay.Result{Operations: 1, Scores: []replay.Score{score}})
		}
		return all.rows
	}
	if inOrder, shuffled := rows(0, 1, 2, 3, 4), rows(4, 2, 0, 3, 1); !reflect.DeepEqual(inOrder, shuffled) {
		t.Errorf("in order: %v\nshuffled: %v", inOrder, shuffled)
	}
}

// ledgerAfter returns the account of replicate-all after some operations.
func ledgerAfter(t *testing.T, machines int, ops ...workload.Operation) *scheme.Ledger {
	kind, _ := scheme.Find("replicate-all")
	store := workload.NewStore(workload.Workload{Attributes: []string{"x"}, IDs: []string{"a"}})
	s, err := kind.New(scheme.Settings{Machines: machines}, store)
	if err != nil {
		t.Fatal(err)
	}
	for _, op := range ops {
		s.Apply(store.Apply(op))
	}
	return s.Ledger()
}

func TestARowsFigures(t *testing.T) {
	ledger := ledgerAfter(t, 4, workload.Operation{Values: []float64{0}}, workload.Operation{}) // messages: 2, 1, 1, 1
	ledger.HasHomes, ledger.HomeMessages, ledger.Plans, ledger.Planning = true, 3, 3, 6*time.Millisecond
	r := Row{Machines: 4}
	r.add(replay.Result{Operations: 2, Elapsed: time.Second}, replay.Score{Ledger: ledger})
	got := []float64{
		r.MessagesPerMachine.Mean(), r.MessagesPerOperation.Mean(), r.WithHomePerMachine.Mean(), r.WithHomePerOperation.Mean(),
		r.BusiestMessages.Mean(), r.BusiestShare.Mean(), r.MeanPlanMS(), r.BetweenPlansMS.Mean(),
	}
	if want := []float64{1.25, 2.5, 2, 4, 2, 1, 2, 250}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}

	r = Row{Machines: 4}
	r.add(replay.Result{Operations: 1}, replay.Score{Ledger: ledgerAfter(t, 4)})
	if !math.IsNaN(r.WithHomePerMachine.Mean()) || r.MeanPlanMS() != 0 {
		t.Errorf("a scheme without homes or plans has %+v", r)
	}
}
