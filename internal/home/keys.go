package home

import (
	"encoding/binary"
	"iter"

	"github.com/parterre-kv/parterre/internal/layout"
)

// KeyAges is how many calls of Age a request key outlives, counting the one
// that ends it. Keys age by count, so a jump of the clock cannot end them early.
const KeyAges = 13

// Key identifies one request across its retries, and across the Writes that it
// is split into.
type Key [16]byte

// request is the ops that one Write carried out. They are remembered one by one,
// since a retry is split differently once slots have changed hands.
type request struct {
	_msgpack    struct{} `msgpack:",as_array"` //nolint:unused // read by msgpack
	Key         Key
	Fingerprint uint64
	Receipts    receipts
	Born        uint64

	earlier int // the serial of the last request before it with this key, or -1
}

func (r request) weight() int { return 104 + len(r.Receipts) }

// keys remembers recent requests, oldest first. No entry of requests is ever
// changed, so a snapshot shares the slice.
type keys struct {
	requests []request
	serials  map[Key]int // the index of a key's last request, plus dropped
	dropped  int
	weight   int
	age      uint64
}

func (k *keys) find(key Key) (request, bool) {
	serial, ok := k.serials[key]
	if !ok {
		return request{}, false
	}
	return k.requests[serial-k.dropped], true
}

// recall returns the results of the ops that a key has had, by their indexes.
func (k *keys) recall(key Key) map[int]Result {
	serial, ok := k.serials[key]
	if !ok {
		return nil
	}
	results := make(map[int]Result)
	for ; serial >= k.dropped; serial = k.requests[serial-k.dropped].earlier {
		for r := range k.requests[serial-k.dropped].Receipts.all() {
			results[r.index] = r.Result
		}
	}
	return results
}

func (k *keys) add(r request) {
	if k.serials == nil {
		k.serials = make(map[Key]int)
	}
	var known bool
	if r.earlier, known = k.serials[r.Key]; !known {
		r.earlier = -1
	}
	k.serials[r.Key] = k.dropped + len(k.requests)
	k.requests = append(k.requests, r)
	k.weight += r.weight()
}

// Remembers reports whether every op of w has been carried out already.
func (h *Home) Remembers(w *Write) bool {
	earlier := h.keys.recall(w.Key)
	for _, op := range w.Ops {
		if _, ok := earlier[op.Index]; !ok {
			return false
		}
	}
	return true
}

// HasKeys reports whether there is anything for Age to do.
func (h *Home) HasKeys() bool { return len(h.keys.requests) > 0 }

// Age makes every request key older, and forgets the oldest.
func (h *Home) Age() {
	k := &h.keys
	k.age++
	for len(k.requests) > 0 && k.requests[0].Born+KeyAges <= k.age {
		if key := k.requests[0].Key; k.serials[key] == k.dropped {
			delete(k.serials, key)
		}
		k.weight -= k.requests[0].weight()
		k.requests = k.requests[1:]
		k.dropped++
	}
	if len(k.requests) == 0 {
		*k = keys{age: k.age}
	}
}

// requestsOf returns what requests say of the slots of a run.
func requestsOf(requests []request, run layout.Run) (found []request) {
	for _, r := range requests {
		var kept receiptWriter
		for one := range r.Receipts.all() {
			if run.Has(one.slot) {
				kept.add(one)
			}
		}
		if r.Receipts = kept.packed; len(r.Receipts) > 0 {
			found = append(found, r)
		}
	}
	return found
}

// receipt is what became of one op of a request.
type receipt struct {
	index, slot int
	Result
}

// receipts takes two bytes for the usual one, which was applied, and has the next
// index and version: its slot, doubled. Any other has 1 added to that, and goes on
// with the step from the index before, and that from the version before with the
// status in its low bits.
type receipts []byte

const statusBits = 3

type receiptWriter struct {
	packed receipts
	last   receipt
}

func (w *receiptWriter) add(r receipt) {
	if r.index == w.last.index+1 && r.Result == (Result{Applied, w.last.Version + 1}) {
		w.packed = binary.AppendVarint(w.packed, int64(2*r.slot))
	} else {
		w.packed = binary.AppendVarint(w.packed, int64(2*r.slot+1))
		w.packed = binary.AppendVarint(w.packed, int64(r.index-w.last.index))
		w.packed = binary.AppendVarint(w.packed, int64(r.Version-w.last.Version)<<statusBits|int64(r.Status))
	}
	w.last = r
}

func (packed receipts) all() iter.Seq[receipt] {
	return func(yield func(receipt) bool) {
		whole := true
		next := func() int64 {
			n, size := binary.Varint(packed)
			packed, whole = packed[max(size, 0):], whole && size > 0
			return n
		}
		for r := (receipt{}); ; {
			head, indexStep, versionStep := next(), int64(1), int64(1<<statusBits)
			if head&1 == 1 {
				indexStep, versionStep = next(), next()
			}
			r.index, r.slot = r.index+int(indexStep), int(head>>1)
			r.Version, r.Status = r.Version+uint64(versionStep>>statusBits), Status(versionStep&(1<<statusBits-1))
			if !whole || !yield(r) {
				return
			}
		}
	}
}
