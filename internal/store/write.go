package store

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"sync"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/home"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/node"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/search"
)

// commandBytes is where one home's share of a batch is split, so that no log
// entry keeps others waiting for long.
const commandBytes = 1 << 20

// Write applies ops, each by itself, and in order where they share an id.
func (s *Store) Write(ctx context.Context, name string, ops []api.Op, opts api.WriteOptions) ([]api.Result, error) {
	if len(ops) > api.MaxBatch {
		return nil, notApplied(api.Problemf(api.OverLimit, "a batch may have at most %d operations; this one has %d", api.MaxBatch, len(ops)))
	}
	ctx, cancel := context.WithTimeout(ctx, api.LongestWrite)
	defer cancel()
	if opts.Key == "" {
		opts.Key = rand.Text() // the server's own retries need one too
	}
	for {
		b, err := s.prepare(ctx, name, ops)
		if err != nil {
			return nil, notApplied(asProblem(err))
		}
		if dropped := s.commit(ctx, b, opts); !dropped {
			return b.results, nil
		}
		if err := s.awaitGone(ctx, b.collection); err != nil {
			return nil, err
		}
	}
}

func notApplied(p *api.Problem) *api.Problem {
	p.Outcome = api.NotApplied
	return p
}

// batch is a request's ops, encoded, with the results of those refused so far.
type batch struct {
	collection *meta.Collection
	sent       []api.Op
	ops        []home.Op
	results    []api.Result
}

var noAttributes = record.NewSchema(nil, "", "")

// prepare encodes ops, first making the collection and the attributes that they
// bring into being.
func (s *Store) prepare(ctx context.Context, name string, ops []api.Op) (*batch, error) {
	c, err := s.find(ctx, name)
	if err != nil {
		return nil, err
	}
	mayCreate := func(op api.Op) bool {
		return op.Op != api.Patch && op.Op != api.Delete && op.IfVersion == 0 && !op.IfPresent
	}
	if c == nil && len(ops) > 0 && !slices.ContainsFunc(ops, mayCreate) {
		return nil, noCollection(name)
	}
	b := &batch{sent: ops, ops: make([]home.Op, len(ops)), results: make([]api.Result, len(ops))}
	for fresh := c == nil; ; fresh = true {
		e := encoder{schema: noAttributes}
		if b.collection = c; c != nil {
			e.schema = c.Schema
		}
		passed := b.encode(&e)
		switch {
		case len(e.implied) > 0 && fresh, c == nil && passed > 0:
			c, err = s.declare(ctx, &meta.Declare{Name: name, Attributes: e.implied, Implied: true})
		case e.metUnknown && !fresh:
			if err = s.node.Refresh(ctx); err == nil {
				c, err = s.find(ctx, name)
			}
		case e.metMisfit && !fresh:
			// The collection may have been made anew, with other types.
			s.node.TryRefresh(ctx)
			c, err = s.find(ctx, name)
		default:
			return b, nil
		}
		if err != nil {
			return nil, err
		}
	}
}

func (b *batch) encode(e *encoder) (passed int) {
	for i := range b.sent {
		b.results[i] = api.Result{ID: b.sent[i].ID}
		var p *api.Problem
		if b.ops[i], p = e.encode(&b.sent[i]); p != nil {
			b.results[i].Error = notApplied(p)
		} else {
			passed++
		}
	}
	return passed
}

// commit sends each home its share of the batch, side by side, and reports
// whether the collection turned out to be deleted.
func (s *Store) commit(ctx context.Context, b *batch, opts api.WriteOptions) (dropped bool) {
	shares := make([][]int, s.node.Groups())
	for i, result := range b.results {
		if result.Error == nil {
			group := s.node.HomeOf(result.ID)
			shares[group] = append(shares[group], i)
		}
	}
	drops := make([]bool, len(shares))
	var running sync.WaitGroup
	for group, share := range shares {
		send := func() { drops[group] = s.commitShare(ctx, b, group, share, opts) }
		if len(share) == len(b.ops) && len(share) > 0 {
			send()
		} else if len(share) > 0 {
			running.Go(send)
		}
	}
	running.Wait()
	return slices.Contains(drops, true)
}

// commitShare writes the ops with the given indexes, a command at a time. After
// a failure it tries no more, which keeps the writes to one id in order.
func (s *Store) commitShare(ctx context.Context, b *batch, group int, share []int, opts api.WriteOptions) (dropped bool) {
	for part, most := 0, len(share); len(share) > 0; part++ {
		w := home.Write{Collection: b.collection.ID, Key: partKey(b.collection.ID, opts.Key, part)}
		var digest fingerprint
		n := 0
		for ; n < most && digest.size < commandBytes; n++ {
			digest.add(&b.sent[share[n]])
		}
		w.Fingerprint, w.Ops = digest.sum, make([]home.Op, n)
		for i := range n {
			w.Ops[i] = b.ops[share[i]]
		}
		written, err := s.node.Write(ctx, group, w, opts.Stored)
		if written.Refusal == home.KeyReused {
			err = api.Problemf(api.KeyReused, "request key %s was already used for a different request", record.Quote(opts.Key))
		}
		if errors.Is(err, search.ErrDropped) {
			return true
		}
		if err != nil {
			b.fail(share[:len(w.Ops)], share[len(w.Ops):], err)
			return false
		}
		for i, result := range written.Results {
			b.settle(share[i], result)
		}
		share = share[len(written.Results):]
		most = min(nextPart(most, len(w.Ops), len(written.Results)), len(share))
	}
	return false
}

// nextPart returns the most ops for the next command. Those that a home stops
// short of are logged again, so it stays near what the home took. A retry is
// given the same results, and so makes the same parts.
func nextPart(most, sent, taken int) int {
	if taken < sent {
		return 2 * taken
	}
	return 2 * most
}

func (b *batch) fail(tried, untried []int, err error) {
	first, rest := notApplied(asProblem(err)), notApplied(asProblem(err))
	if u, ok := errors.AsType[*node.Unreachable](err); ok && u.MayHaveApplied {
		first.Outcome = api.Unknown
	}
	for _, i := range tried {
		b.results[i].Error = first
	}
	for _, i := range untried {
		b.results[i].Error = rest
	}
}

func (b *batch) settle(i int, r home.Result) {
	result := &b.results[i]
	switch id := result.ID; {
	case r.Status == home.Applied:
		result.Version = r.Version
		return
	case r.Status == home.Absent:
		result.Error = noRecord(b.collection, id)
	case r.Status == home.TooLarge:
		result.Error = api.Problemf(api.TooLarge, "the patch would take record %s past %d bytes (64 KiB)", record.Quote(id), record.MaxSize)
	case r.Version == 0:
		result.Error = api.Problemf(api.ConditionFailed, "the condition failed: record %s does not exist", record.Quote(id))
	default:
		result.Error = api.Problemf(api.ConditionFailed, "the condition failed: record %s is at version %d", record.Quote(id), r.Version)
	}
	result.Error.Outcome = api.NotApplied
}
