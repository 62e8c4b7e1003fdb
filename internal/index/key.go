package index

import (
	"cmp"
	"encoding/binary"
	"math/bits"
	"strings"

	"github.com/parterre-kv/parterre/internal/record"
)

// Top is above every value and every id.
var Top = record.Value(strings.Repeat("\xff", record.MaxID+1))

// Key is a position along one dimension. The id orders records whose values
// tie, so that a cut can part any two of them.
type Key struct {
	Value record.Value
	ID    string
}

func (k Key) compare(other Key) int {
	if k.Value != other.Value {
		return strings.Compare(string(k.Value), string(other.Value))
	}
	return strings.Compare(k.ID, other.ID)
}

// A word stands for the start of a string: its first 7 bytes, padded with
// zeros, then its length up to 8. Words that differ are ordered as their strings
// are, and words that are equal and whole stand for the same string.
type word uint64

const wordBytes = 7

func wordOf(v record.Value) word {
	if len(v) > wordBytes {
		return word(binary.BigEndian.Uint64([]byte(v[:8])))&^0xff | (wordBytes + 1)
	}
	w := word(len(v))
	if len(v) == wordBytes { // as in the prefix of a small number
		return word(binary.BigEndian.Uint32([]byte(v[:4])))<<32 | word(binary.BigEndian.Uint32([]byte(v[3:])))<<8 | w
	}
	for i := range len(v) {
		w |= word(v[i]) << (56 - 8*i)
	}
	return w
}

// whole reports whether w holds all of its string.
func (w word) whole() bool { return w&0xff <= wordBytes }

// least returns the lowest string whose word is w.
func (w word) least() record.Value {
	return record.Value(binary.BigEndian.AppendUint64(nil, uint64(w&^0xff))[:w&0xff])
}

// head is the first two words of a value. That is all of a number or a time,
// so most comparisons with a cut need not follow a pointer.
type head [2]word

func headOf(v record.Value) head {
	return head{wordOf(v), wordOf(v[min(len(v), wordBytes):])}
}

// A code packs a level for each dimension of a point, one to a byte, leaving
// each byte's top bit clear.
type code uint32

const (
	topLevel = 0x7f
	topBits  = 0x80808080
)

// within reports whether each level of c lies between those of low and high,
// inclusive. A byte's top bit survives a subtraction unless the byte borrows.
func (c code) within(low, high code) bool {
	return ((c|topBits)-low)&((high|topBits)-c)&topBits == topBits
}

// scale maps one dimension onto levels, keeping order. Every value has a level,
// but the steps are fitted to the values that one leaf held when it was made.
type scale struct {
	prefix record.Value // what those values began with
	head   word         // of prefix, whose bytes would be one more cache miss
	base   word         // the lowest of their words after the prefix, shifted
	shift  uint8
}

// fitScale spreads the words from low to high over the levels, keeping the
// first and last level for what lies outside them.
func fitScale(prefix record.Value, low, high word) scale {
	shift := max(bits.Len64(uint64(high-low))-7, 0)
	for high>>shift-low>>shift > topLevel-2 {
		shift++
	}
	return scale{prefix, wordOf(prefix), low >> shift, uint8(shift)}
}

func (s *scale) level(v record.Value) code {
	n := len(s.prefix)
	if n == 0 {
		return s.wordLevel(wordOf(v))
	}
	start := v[:min(n, len(v))]
	order := cmp.Compare(wordOf(start), s.head)
	if order == 0 && !s.head.whole() {
		order = cmp.Compare(start, s.prefix)
	}
	switch order {
	case 0:
		return s.wordLevel(wordOf(v[n:]))
	case -1:
		return 0
	}
	return topLevel
}

func (s *scale) wordLevel(w word) code {
	if w >>= s.shift; w >= s.base {
		return code(min(w-s.base, topLevel-1) + 1)
	}
	return 0
}
