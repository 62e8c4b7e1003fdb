package home

import (
	"strings"

	"github.com/parterre-kv/parterre/internal/changelog"
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/table"
	"github.com/parterre-kv/parterre/regions"
)

// Verb says what an Op does. The numbers are stored.
type Verb uint8

// The verbs.
const (
	Put Verb = iota + 1
	Patch
	Delete
)

// Op is a write to one id.
type Op struct {
	Index    int // its place in its request
	Verb     Verb
	Record   record.Record // for a delete, only the id
	WithData bool          // a patch replaces the opaque value
	TTL      int64         // milliseconds; with 0, a put has no expiry and a patch keeps it
	Expires  int64         // Unix milliseconds; unless 0, it stands for TTL

	IfVersion uint64
	IfAbsent  bool
	IfPresent bool
}

// Write is some of a request's ops for one home, applied in order.
type Write struct {
	Collection uint64
	Key        Key
	// Fingerprint tells a retry from another request that uses the same key.
	Fingerprint uint64
	Now         int64  // Unix milliseconds at the proposer
	Above       uint64 `msgpack:",omitempty"` // its versions are to be higher than this
	Ops         Ops
}

// Status is the outcome of one Op. The numbers are stored.
type Status uint8

// The statuses. Only Applied changes anything.
const (
	Applied Status = iota
	Absent
	ConditionFailed
	TooLarge
)

// Result is the outcome of one Op, and the id's version after it, if it has one.
type Result struct {
	Status  Status
	Version uint64
}

// Refusal says why none of a Write's ops was tried.
type Refusal uint8

// The refusals. After Backlogged or KeysFull, the same Write may be sent again.
const (
	KeyReused Refusal = iota + 1
	Backlogged
	KeysFull
	Misplaced // this is not the home of its first id
)

// Written is the outcome of a Write.
type Written struct {
	Refusal Refusal
	// Results may cover only the first ops. The rest were not tried.
	Results Results
	Slots   layout.Slots `msgpack:"-"` // the home's
	// Await holds, by region, the position that it must apply before the write
	// is searchable. That covers earlier changes to the same ids too.
	Await layout.Positions `msgpack:"-"`
	// Changes is what happened just now, which for a retry is nothing.
	Changes []record.Change `msgpack:"-"`
}

// Refuses says why Write would not try w, or returns 0. A leader asks first, so
// that a write which is held back costs no commit.
func (h *Home) Refuses(w *Write) Refusal {
	if len(w.Ops) == 0 {
		return 0
	}
	switch earlier, repeated := h.keys.find(w.Key); {
	case !h.Owns(w.Ops[0].Record.ID()):
		return Misplaced
	case repeated && earlier.Fingerprint != w.Fingerprint:
		return KeyReused
	case h.keys.weight > h.limits.Keys && !h.begun(w):
		return KeysFull
	case h.collections[w.Collection].concerns(w.Ops[0], h.fullOutboxes()) && !h.begun(w):
		return Backlogged
	}
	return 0
}

// begun reports whether the first op of w has been carried out before.
func (h *Home) begun(w *Write) bool {
	_, done := h.keys.recall(w.Key)[w.Ops[0].Index]
	return done
}

// Write applies the ops of w that have not been applied under its key before.
func (h *Home) Write(w *Write) Written {
	c := h.open(w.Collection)
	out := Written{Refusal: h.Refuses(w), Slots: h.slots}
	if out.Refusal != 0 {
		return out
	}
	h.position = max(h.position, w.Above)
	if done := h.applyAll(c, w, &out); len(done) > 0 {
		h.keys.add(request{Key: w.Key, Fingerprint: w.Fingerprint, Receipts: done, Born: h.keys.age})
	}
	out.Await = h.owed(c, w.Ops, out.Results)
	return out
}

// applyAll stops short at an op that would add to a full outbox, so writes that
// concern only other regions go on while one is down. It also stops once it has
// made enough, since a few bytes of patch or delete can each copy a large record,
// and watches must get to read the change log before it is overrun.
func (h *Home) applyAll(c *collection, w *Write, out *Written) receipts {
	out.Results, out.Changes = make([]Result, 0, len(w.Ops)), make([]record.Change, 0, len(w.Ops))
	done := receiptWriter{packed: make(receipts, 0, 2*len(w.Ops)+8)}
	earlier, full, made := h.keys.recall(w.Key), h.fullOutboxes(), 0
	var stamped strings.Builder
	stamped.Grow(w.Ops.stampedSize())
	for i, op := range w.Ops {
		if next := w.Ops[i:]; i%table.Batch == 0 {
			c.records.Warm(min(len(next), table.Batch), func(i int) string { return next[i].Record.ID() })
		}
		hash := regions.Hash(op.Record.ID())
		if h.slots.Home(regions.Slot(hash)) != h.group {
			break
		}
		if result, ok := earlier[op.Index]; ok {
			out.Results = append(out.Results, result)
			continue
		}
		if made > h.limits.Output || c.concerns(op, full) {
			break
		}
		result, change := h.apply(c, &op, hash, w.Now, &stamped)
		done.add(receipt{op.Index, regions.Slot(hash), result})
		switch out.Results = append(out.Results, result); result.Status {
		case Applied:
			out.Changes, made = append(out.Changes, change), made+len(change.Old)+len(change.New)
		case TooLarge:
			made += record.MaxSize
		}
	}
	return done.packed
}

// stampedSize returns about the bytes of the records that ops make.
func (ops Ops) stampedSize() (size int) {
	for i := range ops {
		size += len(ops[i].Record) + 4
	}
	return size
}

func (h *Home) apply(c *collection, op *Op, hash uint64, now int64, stamped *strings.Builder) (Result, record.Change) {
	old := c.records.Get(op.Record.ID())
	next, status := op.on(old)
	if status != Applied {
		return Result{Status: status, Version: versionOf(old)}, record.Change{}
	}
	h.position++
	if next != "" {
		next = next.StampInto(stamped, h.position, op.expiry(old, now))
	}
	h.commit(c, hash, changelog.Entry{Position: h.position, Old: old, New: next})
	return Result{Version: h.position}, record.Change{Old: old, New: next}
}

// commit carries out the change at h.position.
func (h *Home) commit(c *collection, hash uint64, e changelog.Entry) {
	h.replace(c, e.Old, e.New)
	h.feedChange(c, hash, e.Old, e.New)
	h.Changes.Append(c.id, e)
}

func (c *collection) find(id string) (hash uint64, r record.Record) {
	return regions.Hash(id), c.records.Get(id)
}

func versionOf(r record.Record) uint64 {
	if r == "" {
		return 0
	}
	return r.Version()
}

// on returns what op makes of old, which is "" if it does not exist.
func (op *Op) on(old record.Record) (record.Record, Status) {
	switch exists := old != ""; {
	case op.IfAbsent && exists, op.IfPresent && !exists, op.IfVersion != 0 && op.IfVersion != versionOf(old):
		return "", ConditionFailed
	case op.Verb == Put:
		return op.Record, Applied
	case !exists:
		return "", Absent
	case op.Verb == Delete:
		return "", Applied
	}
	next := old.Patch(op.Record, op.WithData)
	if next.Size() > record.MaxSize {
		return "", TooLarge
	}
	return next, Applied
}

func (op *Op) expiry(old record.Record, now int64) int64 {
	switch {
	case op.Expires > 0:
		return op.Expires
	case op.TTL > 0:
		return now + op.TTL
	case op.Verb == Patch:
		return old.Expiry()
	}
	return 0
}
