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

// receipts takes about four bytes for each: the step from the index before, the
// slot, and the step from the version before with the status in its low bits.
type receipts []byte

const statusBits = 3

type receiptWriter struct {
	packed receipts
	last   receipt
}

func (w *receiptWriter) add(r receipt) {
	w.packed = binary.AppendVarint(w.packed, int64(r.index-w.last.index))
	w.packed = binary.AppendVarint(w.packed, int64(r.slot))
	w.packed = binary.AppendVarint(w.packed, int64(r.Version-w.last.Version)<<statusBits|int64(r.Status))
	w.last = r
}

func (packed receipts) all() iter.Seq[receipt] {
	return func(yield func(receipt) bool) {
		for r := (receipt{}); ; {
			var n [3]int64
			for i := range n {
				var size int
				if n[i], size = binary.Varint(packed); size <= 0 {
					return
				}
				packed = packed[size:]
			}
			r.index, r.slot = r.index+int(n[0]), int(n[1])
			r.Version, r.Status = r.Version+uint64(n[2]>>statusBits), Status(n[2]&(1<<statusBits-1))
			if !yield(r) {
				return
			}
		}
	}
}
