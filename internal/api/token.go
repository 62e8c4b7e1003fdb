package api

import (
	"math"
	"strconv"

	"github.com/parterre-kv/parterre/internal/record"
)

// tokenizer reads a document that is known to be well formed, so it cannot fail.
// A list is its token, its items and an end; an object is its token, names and
// values in turn, and an end.
type tokenizer interface{ next() token }

// token is one scalar, or one bracket. Its text may point into the document.
type token struct {
	kind kind
	word uint64
	text string
}

type kind uint8

const (
	kindEnd  kind = iota
	kindList      // word is its length, if the codec tells that
	kindObject
	kindNull
	kindBool      // word is 0 or 1
	kindString    // text
	kindDecimal   // text is a JSON number
	kindInt       // word is an int64
	kindUint      // word is past the largest int64
	kindFloat     // word is the bits of a float64
	kindBinary    // text
	kindTimestamp // text is the payload of msgpack's timestamp extension
	kindExtension
)

// String names the kind in a message.
func (k kind) String() string {
	switch k {
	case kindList:
		return "an array"
	case kindObject:
		return "an object"
	case kindNull:
		return "null"
	case kindBool:
		return "a boolean"
	case kindString:
		return "a string"
	case kindBinary:
		return "binary data"
	case kindTimestamp:
		return "a timestamp"
	case kindExtension:
		return "a msgpack extension"
	}
	return "a number"
}

// number returns a numeric token as an Int, a Float or Unfit, and any other
// token as the missing value.
func (t token) number() record.Value {
	switch t.kind {
	case kindDecimal:
		return record.ParseNumber(t.text)
	case kindInt:
		return record.IntValue(int64(t.word))
	case kindUint:
		return record.ParseNumber(strconv.FormatUint(t.word, 10))
	case kindFloat:
		return record.FloatValue(math.Float64frombits(t.word))
	}
	return ""
}

// int returns the token if it is a whole number that an int64 holds exactly.
func (t token) int() (int64, bool) {
	if t.kind == kindInt {
		return int64(t.word), true
	}
	n, err := t.number().As(record.Int)
	if err != nil || n == "" {
		return 0, false
	}
	return n.Int(), true
}

// uint returns the token if it is a whole number that a uint64 holds exactly.
func (t token) uint() (uint64, bool) {
	switch t.kind {
	case kindUint:
		return t.word, true
	case kindDecimal:
		if n, err := strconv.ParseUint(t.text, 10, 64); err == nil {
			return n, true
		}
	}
	n, ok := t.int()
	return uint64(n), ok && n >= 0
}

// float returns the finite float nearest to a numeric token.
func (t token) float() (float64, bool) {
	if t.kind == kindDecimal {
		f, err := strconv.ParseFloat(t.text, 64)
		return f, err == nil
	}
	return t.number().Number()
}
