package client

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"sync"

	"github.com/parterre-kv/parterre/internal/api"
)

// MaxBatch is how many operations a batch may hold.
const MaxBatch = api.MaxBatch

// Result is the outcome of one operation in a batch.
type Result struct {
	ID      string
	Version uint64
	// Err is nil if the operation was applied, and otherwise an [*Error].
	Err error
}

// MarshalJSON writes r as the HTTP interface does.
func (r Result) MarshalJSON() ([]byte, error) {
	doc := api.Result{ID: r.ID, Version: r.Version}
	if r.Err != nil {
		failure := errorf(api.Internal, "%v", r.Err)
		errors.As(r.Err, &failure)
		doc.Error = failure.problem()
		if !failure.MayHaveHappened {
			doc.Error.Outcome = api.NotApplied
		}
	}
	return json.Marshal(doc)
}

var docLists = sync.Pool{New: func() any { return new([]api.Op) }}

// Batch sends many writes in one request. Those for one id are applied in
// order, but the batch is not atomic: check the [Result] of each operation.
//
// It returns either one result for each operation, in their order, or an error
// that holds for all of them.
func (c *Collection) Batch(ctx context.Context, ops []Op, opts ...Option) ([]Result, error) {
	whole := newOp(api.Op{}, opts)
	if whole.hasContent() || whole.needsRecord() || whole.doc.IfAbsent {
		return nil, invalidf("a value, a TTL or a condition belongs to one operation, not to the batch")
	}
	if len(ops) > MaxBatch {
		return nil, errorf(api.OverLimit, "the batch has %d operations; the limit is %d", len(ops), MaxBatch)
	}
	results := make([]Result, len(ops))
	room := docLists.Get().(*[]api.Op)
	docs := slices.Grow(*room, len(ops))
	defer func() {
		clear(docs)
		*room = docs[:0]
		docLists.Put(room)
	}()
	for i := range ops {
		op := &ops[i]
		if op.request != (api.WriteOptions{}) {
			return nil, invalidf("operation %d: WithKey and WaitStored belong to the batch, not to one operation", i)
		}
		// An operation that cannot be sent fails alone, like one that the server refuses.
		if err := op.check(); err != nil {
			results[i] = Result{ID: op.doc.ID, Err: err}
		} else {
			docs = append(docs, op.doc)
		}
	}
	if len(docs) == 0 {
		return results, nil
	}
	req := c.batchRequest(docs, whole.request)
	req.server = c.client.router.leaderOf(c.client.router.homeOfMost(docs))
	t := tally{size: len(docs)}
	last := c.client.do(ctx, req, t.add)
	if t.entries == nil {
		return nil, last
	}
	sent := t.entries
	for i := range results {
		if results[i].Err == nil {
			results[i], sent = resultOf(sent[0], req.inDoubt, last), sent[1:]
			results[i].ID = ops[i].doc.ID // The reply's would keep all of it alive.
		}
	}
	return results, nil
}

func (c *Collection) batchRequest(ops []api.Op, opts api.WriteOptions) *request {
	req := c.request(http.MethodPost, "batch")
	req.setOptions(opts)
	req.setBody(api.Marshal(api.Msgpack, &api.Batch{Ops: ops}))
	return req
}

// tally gathers the outcomes of a batch's operations over all its attempts.
type tally struct {
	size    int
	entries []api.Result // nil until some attempt is answered
}

// add takes in one answer. If another attempt could improve on it, add returns
// the failure of one operation, which has the whole batch sent again.
func (t *tally) add(r reply) (again *Error) {
	results, err := resultsOf[api.Result](r, t.size)
	if err != nil {
		return err
	}
	for i, earlier := range t.entries {
		if latest := results[i].Error; earlier.Error == nil {
			results[i] = earlier
		} else if latest != nil && earlier.Error.Outcome == api.Unknown {
			latest.Outcome = api.Unknown
		}
	}
	t.entries = results
	for _, entry := range t.entries {
		if entry.Error == nil {
			continue
		}
		if failure := errorOf(entry.Error); failure.passing() {
			failure.MayHaveHappened = false // The doubt is this operation's, not the batch's.
			return failure
		}
	}
	return nil
}

// resultOf reports one operation. inDoubt says whether some attempt as a whole
// had no clear outcome, and last is the failure that ended the attempts, if any.
func resultOf(entry api.Result, inDoubt bool, last *Error) Result {
	if entry.Error == nil {
		return Result{ID: entry.ID, Version: entry.Version}
	}
	failure := errorOf(entry.Error)
	failure.MayHaveHappened = failure.MayHaveHappened || inDoubt
	if last != nil && failure.passing() {
		failure.cause = last.cause
	}
	return Result{ID: entry.ID, Err: failure}
}
