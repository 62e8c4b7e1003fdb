package live

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/experiments/internal/workload"
	"github.com/parterre-kv/parterre/internal/api"
)

const (
	// roundTime is well under the planner's period, so a new map is soon seen.
	roundTime = 50 * time.Millisecond
	maxRound  = 512 // operations
	searchers = 16  // searches in flight
)

// round is operations that are sent together.
type round struct {
	updates, searches []workload.Operation
	due               time.Duration // when the last is
}

func (r round) size() int { return len(r.updates) + len(r.searches) }

// rounds groups operations, never across two stretches. A run that has fallen
// behind gets larger rounds, with all that is overdue.
func rounds(operations iter.Seq[workload.Operation], stretch int, elapsed func() time.Duration) iter.Seq[round] {
	return func(yield func(round) bool) {
		var r round
		var closes time.Duration
		taken := 0
		for op := range operations {
			if r.size() > 0 && (op.At >= closes || r.size() == maxRound || taken%stretch == 0) {
				if !yield(r) {
					return
				}
				r = round{}
			}
			if r.size() == 0 {
				closes = max(op.At+roundTime, elapsed())
			}
			op.Values, op.Ranges = slices.Clone(op.Values), slices.Clone(op.Ranges)
			if op.IsSearch() {
				r.searches = append(r.searches, op)
			} else {
				r.updates = append(r.updates, op)
			}
			r.due = op.At
			taken++
		}
		if r.size() > 0 {
			yield(r)
		}
	}
}

// sender carries out rounds on the servers and on the tally's store alike.
type sender struct {
	collection *client.Collection
	*tally
}

func (s sender) send(ctx context.Context, r round) error {
	if err := s.update(ctx, r.updates); err != nil {
		return err
	}
	group, searching := errgroup.WithContext(ctx)
	group.SetLimit(searchers)
	for _, op := range r.searches {
		step := s.store.Apply(op)
		s.count(step)
		want := make([]string, len(step.Matches))
		for i, match := range step.Matches {
			want[i] = s.store.ID(match)
		}
		group.Go(func() error { return s.search(searching, op.Ranges, want) })
	}
	return group.Wait()
}

func (s sender) update(ctx context.Context, updates []workload.Operation) error {
	if len(updates) == 0 {
		return nil
	}
	var puts []client.Op
	for _, op := range updates {
		s.count(s.store.Apply(op))
		attrs := make(client.Attrs, len(op.Values))
		for i, v := range op.Values {
			if v != workload.Missing {
				attrs[s.store.Attributes()[i]] = client.Float(v)
			}
		}
		puts = append(puts, client.OpPut(s.store.ID(op.Record), attrs))
	}
	// An abandoned put could land after the collection is dropped, and create it again.
	results, err := s.collection.Batch(context.WithoutCancel(ctx), puts)
	if err != nil {
		return fmt.Errorf("cannot update: %w", err)
	}
	for _, result := range results {
		if result.Err != nil {
			return fmt.Errorf("cannot update %q: %w", result.ID, result.Err)
		}
	}
	return nil
}

func (s sender) search(ctx context.Context, ranges []workload.Range, want []string) error {
	var filters []client.Filter
	for _, r := range ranges {
		filters = append(filters, client.Between(s.store.Attributes()[r.Attribute], r.Low, r.High))
	}
	q := client.Query{Filter: client.And(filters...), PageSize: api.MaxPage}
	var got []string
	for id, err := range s.collection.IDs(ctx, q) {
		if err != nil {
			return fmt.Errorf("cannot search: %w", err)
		}
		got = append(got, id)
	}
	slices.Sort(want) // as the servers do
	if difference := differ(got, want); difference != "" {
		return fmt.Errorf("wrong answer: the search for %s with %v %s", q.Filter, q.Filter.Params(), difference)
	}
	return nil
}

// differ names the first fault in an answer, if it has one. want is sorted.
func differ(got, want []string) string {
	for i := range max(len(got), len(want)) {
		switch {
		case i == len(want) || i < len(got) && got[i] < want[i]:
			return fmt.Sprintf("has %q too many", got[i])
		case i == len(got) || got[i] != want[i]:
			return fmt.Sprintf("lacks %q", want[i])
		}
	}
	return ""
}
