package items

import (
	"bytes"
	"math"
	"time"

	"github.com/parterre-kv/parterre/internal/cloudlet/memory"
)

// The limits.
const (
	MaxKey    = 250     // bytes
	MaxValue  = 1 << 20 // bytes
	MaxKeys   = 1024    // in a Query
	MaxAnswer = 4 << 20 // bytes of the values that one Get returns
)

// Item is a value and what goes with it. Nobody may change its bytes.
type Item = memory.Item

// Query asks for items.
type Query struct {
	Keys [][]byte
	// Touch gives each that is found a new Life.
	Touch bool
	Life  time.Duration
}

// Expired is a life that is over. A life of zero has no end.
const Expired time.Duration = -1

// Verb is a way to change an item. Servers send each other these numbers.
type Verb uint8

// The verbs are memcached's, where Swap is called cas.
const (
	Set Verb = iota + 1
	Add
	Replace
	Append
	Prepend
	Swap
	Delete
	Increment
	Decrement
	Touch
)

// repeatable reports whether a change may be sent again when its outcome is unknown.
func (v Verb) repeatable() bool { return v == Set || v == Delete || v == Touch }

// Change is one command for one item.
type Change struct {
	Verb Verb
	Key  string
	// Value belongs to the store from then on.
	Value []byte
	Flags uint32
	Life  time.Duration
	// CAS is what the item must still have, for Swap.
	CAS   uint64
	Delta uint64
}

// Outcome says whether a change was made, or why not. Servers send each other these numbers.
type Outcome uint8

// The outcomes.
const (
	Done Outcome = iota
	NotStored
	NotFound
	Changed // since the CAS value was read
	NotANumber
	NoRoom
)

// Result is the answer to a Change.
type Result struct {
	Outcome Outcome
	// Number is the value after an Increment or a Decrement.
	Number uint64
}

// ParseNumber reads a decimal number as memcached does, and allocates nothing.
func ParseNumber(text []byte) (n uint64, ok bool) {
	text = bytes.TrimPrefix(text, []byte("+"))
	for _, c := range text {
		digit := uint64(c - '0')
		if digit > 9 || n > (math.MaxUint64-digit)/10 {
			return 0, false
		}
		n = n*10 + digit
	}
	return n, len(text) > 0
}
