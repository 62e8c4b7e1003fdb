package home

import "encoding/binary"

// KeyAges is how many calls of Age a request key outlives, counting the one
// that ends it. Keys age by count, so a jump of the clock cannot end them early.
const KeyAges = 13

// Key identifies one Write across its retries.
type Key [16]byte

// request is a Write that was applied, and what it answered.
type request struct {
	_msgpack    struct{} `msgpack:",as_array"` //nolint:unused // read by msgpack
	Key         Key
	Fingerprint uint64
	Results     []byte
	Born        uint64
}

func (r request) weight() int { return 96 + len(r.Results) }

// keys remembers recent requests, oldest first. No entry of requests is ever
// changed, so a snapshot shares the slice.
type keys struct {
	requests []request
	serials  map[Key]int // a request's index, plus dropped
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

func (k *keys) add(r request) {
	if k.serials == nil {
		k.serials = make(map[Key]int)
	}
	k.serials[r.Key] = k.dropped + len(k.requests)
	k.requests = append(k.requests, r)
	k.weight += r.weight()
}

// Remembers reports whether a Write with this key has been applied.
func (h *Home) Remembers(key Key) bool {
	_, ok := h.keys.find(key)
	return ok
}

// HasKeys reports whether there is anything for Age to do.
func (h *Home) HasKeys() bool { return len(h.keys.requests) > 0 }

// Age makes every request key older, and forgets the oldest.
func (h *Home) Age() {
	k := &h.keys
	k.age++
	for len(k.requests) > 0 && k.requests[0].Born+KeyAges <= k.age {
		delete(k.serials, k.requests[0].Key)
		k.weight -= k.requests[0].weight()
		k.requests = k.requests[1:]
		k.dropped++
	}
	if len(k.requests) == 0 {
		*k = keys{age: k.age}
	}
}

// packResults takes a byte for most ops: the step from the version before,
// with the status in its low bits.
func packResults(results []Result) []byte {
	packed := make([]byte, 0, len(results)+4)
	var previous uint64
	for _, r := range results {
		packed = binary.AppendVarint(packed, int64(r.Version-previous)<<statusBits|int64(r.Status))
		previous = r.Version
	}
	return packed
}

const statusBits = 3

func unpackResults(packed []byte) []Result {
	var results []Result
	for version := uint64(0); len(packed) > 0; {
		n, size := binary.Varint(packed)
		version += uint64(n >> statusBits)
		results = append(results, Result{Status: Status(n & (1<<statusBits - 1)), Version: version})
		packed = packed[size:]
	}
	return results
}
