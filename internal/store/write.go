package store

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/home"
	"github.com/parterre-kv/parterre/internal/layout"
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
	write      home.Write // all but its ops
	options    api.WriteOptions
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

// commit writes the ops that have passed, and reports whether the collection
// turned out to be deleted.
func (s *Store) commit(ctx context.Context, b *batch, opts api.WriteOptions) (dropped bool) {
	first, digest := 0, uint64(0) // The parts of one request differ, so they are not compared.
	if opts.Part != nil {
		first = *opts.Part
	} else {
		digest = fingerprint(b.sent)
	}
	passed := make([]int, 0, len(b.ops))
	for i, result := range b.results {
		if b.ops[i].Index = first + i; result.Error == nil {
			passed = append(passed, i)
		}
	}
	if len(passed) == 0 {
		return false
	}
	b.write = home.Write{Collection: b.collection.ID, Key: requestKey(b.collection.ID, opts.Key), Fingerprint: digest, Above: opts.Above}
	b.options = opts
	return s.commitShares(ctx, b, passed, false)
}

// commitShares sends each home its share of the ops with the given indexes, side
// by side. With inDoubt, a lost attempt may yet apply them.
func (s *Store) commitShares(ctx context.Context, b *batch, indexes []int, inDoubt bool) (dropped bool) {
	slots := s.node.Slots()
	idOf := func(i int) string { return b.results[i].ID }
	return atEachHome(slots, indexes, idOf, func(share []int) bool { return s.commitShare(ctx, b, share, slots, inDoubt) })
}

// commitShare writes ops that have one home under a slot table, a command at a
// time. After a failure it tries no more, which keeps the writes to one id in order.
func (s *Store) commitShare(ctx context.Context, b *batch, share []int, slots layout.Slots, inDoubt bool) (dropped bool) {
	for most := len(share); len(share) > 0; {
		if s.node.Slots() != slots {
			return s.commitShares(ctx, b, share, inDoubt)
		}
		w := b.write
		w.Ops = b.command(share[:most])
		written, doubtful, err := s.node.Write(ctx, w, b.options.Stored)
		if written.Refusal == home.KeyReused {
			err = api.Problemf(api.KeyReused, "request key %s was already used for a different request", record.Quote(b.options.Key))
		}
		if errors.Is(err, search.ErrDropped) {
			return true
		}
		if err != nil {
			b.fail(share, len(w.Ops), err, inDoubt)
			return false
		}
		for i, result := range written.Results {
			b.settle(share[i], result)
		}
		share, inDoubt = share[len(written.Results):], inDoubt || doubtful && len(written.Results) < len(w.Ops)
		most = min(nextPart(most, len(w.Ops), len(written.Results)), len(share))
	}
	return false
}

// command returns as many of the ops with the given rising indexes as make one.
func (b *batch) command(indexes []int) []home.Op {
	n := 0
	for size := 0; n < len(indexes) && size < commandBytes; n++ {
		size += len(b.ops[indexes[n]].Record)
	}
	if first, last := indexes[0], indexes[n-1]; last-first == n-1 {
		return b.ops[first : last+1]
	}
	ops := make([]home.Op, n)
	for at, i := range indexes[:n] {
		ops[at] = b.ops[i]
	}
	return ops
}

// nextPart returns the most ops for the next command. Those that a home stops
// short of are logged again, so it stays near what the home took.
func nextPart(most, sent, taken int) int {
	if taken < sent {
		return 2 * taken
	}
	return 2 * most
}

// fail gives up on a share, of which the first so many ops were tried.
func (b *batch) fail(share []int, tried int, err error, inDoubt bool) {
	first, rest := notApplied(asProblem(err)), notApplied(asProblem(err))
	if u, ok := errors.AsType[*node.Unreachable](err); ok && inDoubt {
		first.Outcome, tried = api.Unknown, len(share)
	} else if ok && u.MayHaveApplied {
		first.Outcome = api.Unknown
	}
	for n, i := range share {
		if b.results[i].Error = rest; n < tried {
			b.results[i].Error = first
		}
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
