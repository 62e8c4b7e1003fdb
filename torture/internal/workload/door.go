package workload

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/parterre-kv/parterre/torture/internal/history"
)

// door is a way into the cluster. Its errors are of type *failure, unless a reply
// made no sense.
type door interface {
	fmt.Stringer
	get(ctx context.Context, id string) (history.Record, error)
	// write sends one op by itself, or several as a batch. It returns a result for
	// each, or an error for all.
	write(ctx context.Context, key string, ops []history.Op) ([]result, error)
	search(ctx context.Context, q query) (page, error)
	// watch passes on events and tokens until an end, which is no error.
	watch(ctx context.Context, s subscription, yield func(e history.Event, token string)) error
}

type result struct {
	version uint64
	err     error
}

type query struct {
	box        history.Box
	byX, count bool
	limit      int
	cursor     string
}

type page struct {
	records []history.Record
	count   *int
	cursor  string
	// expires has the times of those records that do.
	expires map[string]time.Time
}

type subscription struct {
	box     history.Box
	initial bool
	after   string
	limit   time.Duration // 0 for none
}

// failure is a problem document, or the lack of any reply.
type failure struct {
	Code, Detail, Outcome string
}

func (f *failure) Error() string { return fmt.Sprintf("%s: %s (%s)", f.Code, f.Detail, f.Outcome) }

// passing reports whether a fault can cause err.
func passing(err error) bool {
	f, ok := errors.AsType[*failure](err)
	return ok && (f.Code == "unavailable" || f.Code == "overloaded" || f.Code == "canceled")
}

func outcomeWord(mayHaveHappened bool) string {
	if mayHaveHappened {
		return "unknown"
	}
	return "not_applied"
}

// answer says what r means in a history.
func (r result) answer() history.Answer {
	f, ok := errors.AsType[*failure](r.err)
	switch {
	case r.err == nil:
		return history.Answer{Outcome: history.OK, Version: r.version}
	case ok && f.Code == "not_found":
		return history.Answer{Outcome: history.NotFound}
	case ok && f.Code == "condition_failed":
		return history.Answer{Outcome: history.ConditionFailed}
	case ok && f.Outcome == "not_applied":
		return history.Answer{Outcome: history.NotApplied}
	}
	return history.Answer{Outcome: history.Unknown}
}

func filterOf(b history.Box) string {
	switch {
	case b == history.Everything:
		return ""
	case b.Y == history.Everything.Y:
		return fmt.Sprintf("x BETWEEN %d AND %d", b.X[0], b.X[1])
	}
	return fmt.Sprintf("x BETWEEN %d AND %d AND y BETWEEN %d AND %d", b.X[0], b.X[1], b.Y[0], b.Y[1])
}

func attrsOf(op history.Op) map[string]int64 {
	attrs := map[string]int64{"x": op.Content.X, "y": op.Content.Y, "tag": op.Content.Tag}
	if op.Verb == history.Put {
		attrs["origin"] = op.Content.Origin
	}
	return attrs
}
