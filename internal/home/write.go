package home

import (
	"github.com/parterre-kv/parterre/internal/changelog"
	"github.com/parterre-kv/parterre/internal/record"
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
	_msgpack struct{} `msgpack:",as_array"` //nolint:unused // read by msgpack
	Verb     Verb
	Record   record.Record // for a delete, only the id
	WithData bool          // a patch replaces the opaque value
	TTL      int64         // milliseconds; with 0, a put has no expiry and a patch keeps it

	IfVersion uint64
	IfAbsent  bool
	IfPresent bool
}

// Write is a request's ops for one home, applied in order.
type Write struct {
	Collection uint64
	Key        Key
	// Fingerprint tells a retry from another request that uses the same key.
	Fingerprint uint64
	Now         int64 // Unix milliseconds at the proposer
	Ops         []Op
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
	_msgpack struct{} `msgpack:",as_array"` //nolint:unused // read by msgpack
	Status   Status
	Version  uint64
}

// Refusal says why none of a Write's ops was tried.
type Refusal uint8

// The refusals. After Backlogged or KeysFull, the same Write may be sent again.
const (
	KeyReused Refusal = iota + 1
	Backlogged
	KeysFull
)

// Written is the outcome of a Write.
type Written struct {
	Refusal Refusal
	// Results may cover only the first ops. The rest were not tried, and belong
	// in a Write with another key.
	Results []Result
	// Await holds, by region, the position that it must apply before the write
	// is searchable. That covers earlier changes to the same ids too.
	Await []uint64 `msgpack:"-"`
	// Changes is what happened just now, which for a retry is nothing.
	Changes []record.Change `msgpack:"-"`
}

// Refuses says why Write would not try w, or returns 0. A leader asks first, so
// that a write which is held back costs no commit.
func (h *Home) Refuses(w *Write) Refusal {
	switch earlier, repeated := h.keys.find(w.Key); {
	case repeated && earlier.Fingerprint != w.Fingerprint:
		return KeyReused
	case repeated:
	case h.keys.weight > h.limits.Keys:
		return KeysFull
	case len(w.Ops) > 0 && h.collections[w.Collection].concerns(w.Ops[0], h.fullOutboxes()):
		return Backlogged
	}
	return 0
}

// Write applies w, unless its key shows that it already has been.
func (h *Home) Write(w *Write) Written {
	c := h.open(w.Collection)
	out := Written{Refusal: h.Refuses(w)}
	if out.Refusal != 0 {
		return out
	}
	if earlier, repeated := h.keys.find(w.Key); repeated {
		out.Results = unpackResults(earlier.Results)
	} else {
		out.Results, out.Changes = h.applyAll(c, w)
		h.keys.add(request{Key: w.Key, Fingerprint: w.Fingerprint, Results: packResults(out.Results), Born: h.keys.age})
	}
	out.Await = h.owed(c, w.Ops, out.Results)
	return out
}

// applyAll stops short at an op that would add to a full outbox, so writes that
// concern only other regions go on while one is down. It also stops once it has
// made enough, since a few bytes of patch or delete can each copy a large record,
// and watches must get to read the change log before it is overrun.
func (h *Home) applyAll(c *collection, w *Write) ([]Result, []record.Change) {
	results, changes := make([]Result, 0, len(w.Ops)), make([]record.Change, 0, len(w.Ops))
	full, made := h.fullOutboxes(), 0
	for _, op := range w.Ops {
		if made > h.limits.Output || c.concerns(op, full) {
			break
		}
		result, change := h.apply(c, op, w.Now)
		switch results = append(results, result); result.Status {
		case Applied:
			changes, made = append(changes, change), made+len(change.Old)+len(change.New)
		case TooLarge:
			made += record.MaxSize
		}
	}
	return results, changes
}

func (h *Home) apply(c *collection, op Op, now int64) (Result, record.Change) {
	hash, old := c.find(op.Record.ID())
	next, status := op.on(old)
	if status != Applied {
		return Result{Status: status, Version: versionOf(old)}, record.Change{}
	}
	h.position++
	if next != "" {
		next = next.Stamp(h.position, op.expiry(old, now))
	}
	h.commit(c, hash, changelog.Entry{Position: h.position, Old: old, New: next})
	return Result{Version: h.position}, record.Change{Old: old, New: next}
}

// commit carries out the change at h.position.
func (h *Home) commit(c *collection, hash uint64, e changelog.Entry) {
	h.replace(c, hash, e.Old, e.New)
	h.feedChange(c, hash, e.Old, e.New)
	h.Changes.Append(c.id, e)
}

func (c *collection) find(id string) (hash uint64, r record.Record) {
	hash = regions.Hash(id)
	return hash, c.slots[regions.Slot(hash)].Get(id)
}

func versionOf(r record.Record) uint64 {
	if r == "" {
		return 0
	}
	return r.Version()
}

// on returns what op makes of old, which is "" if it does not exist.
func (op Op) on(old record.Record) (record.Record, Status) {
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

func (op Op) expiry(old record.Record, now int64) int64 {
	switch {
	case op.TTL > 0:
		return now + op.TTL
	case op.Verb == Patch:
		return old.Expiry()
	}
	return 0
}
