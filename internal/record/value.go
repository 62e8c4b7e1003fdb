// Package record is the vocabulary that every other package shares: typed
// values, immutable records and the schemas that name their attributes.
//
// Values and records are Go strings. That makes them compact, safe to share
// between a home, a region and a reply without copying, and free of pointers
// for the collector to follow.
package record

import (
	"encoding/binary"
	"fmt"
	"iter"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Type is the type of an attribute or a value. The numbers are stored.
type Type uint8

// The types that an attribute may have, and the two that only a value may.
const (
	Missing Type = iota
	Float
	Int
	String
	Bool
	Time
	Set
	// Unfit marks input that no attribute can hold. It carries the reason, so
	// that the write is refused by the attribute's name and not as bad syntax.
	Unfit
)

var typeNames = [...]string{"null", "float", "int", "string", "bool", "time", "set", "unfit"}

func (t Type) String() string { return typeNames[min(t, Unfit)] }

// ParseType returns the attribute type with the given name.
func ParseType(name string) (Type, error) {
	if i := slices.Index(typeNames[Float:Unfit], name); i >= 0 {
		return Float + Type(i), nil
	}
	return Missing, fmt.Errorf("unknown type %s: the types are %s", Quote(name), strings.Join(typeNames[Float:Unfit], ", "))
}

// Numeric reports whether t is Float or Int.
func (t Type) Numeric() bool { return t == Float || t == Int }

// Ordered reports whether values of type t can be sorted and cut into ranges.
func (t Type) Ordered() bool { return t >= Float && t <= Time }

// Value is one typed value, encoded so that Go's string order is the order of
// the values. The empty Value is missing, and sorts lowest.
//
//	float   type │ 8 bytes: IEEE 754, sign bit flipped, all bits if negative
//	int     type │ 8 bytes: sign bit flipped
//	string  type │ UTF-8
//	bool    type │ 0 or 1
//	time    type │ 8 bytes: Unix seconds as an int │ 4 bytes: nanoseconds
//	set     type │ (uvarint length │ UTF-8) for each member, sorted
//
// An accessor may only be called on a value of its type.
type Value string

const signBit = 1 << 63

// FloatValue returns f as a value: Unfit for NaN and infinities, 0 for -0.
func FloatValue(f float64) Value {
	switch {
	case math.IsNaN(f) || math.IsInf(f, 0):
		return UnfitValue(fmt.Sprintf("%v is not a finite number", f))
	case f < 0:
		return wordValue(Float, ^math.Float64bits(f))
	}
	return wordValue(Float, math.Float64bits(f)|signBit)
}

// IntValue returns n as a value.
func IntValue(n int64) Value { return wordValue(Int, uint64(n)^signBit) }

// StringValue returns s as a value.
func StringValue(s string) Value { return Value(string(rune(String)) + s) }

// BoolValue returns b as a value.
func BoolValue(b bool) Value {
	if b {
		return Value(rune(Bool)) + "\x01"
	}
	return Value(rune(Bool)) + "\x00"
}

// TimeValue returns the instant t as a value, or Unfit if RFC 3339 cannot
// write it in UTC.
func TimeValue(t time.Time) Value {
	if year := t.UTC().Year(); year < 0 || year > 9999 {
		return UnfitValue(fmt.Sprintf("the year %d is outside 0 to 9999", year))
	}
	b := [13]byte{byte(Time)}
	binary.BigEndian.PutUint64(b[1:], uint64(t.Unix())^signBit)
	binary.BigEndian.PutUint32(b[9:], uint32(t.Nanosecond()))
	return Value(b[:])
}

// SetValue returns the set of the given members, which may repeat.
func SetValue(members ...string) Value {
	b := []byte{byte(Set)}
	for _, m := range slices.Compact(slices.Sorted(slices.Values(members))) {
		b = appendText(b, m)
	}
	return Value(b)
}

// UnfitValue stands for input that cannot be stored, for the given reason.
func UnfitValue(reason string) Value { return Value(string(rune(Unfit)) + reason) }

func wordValue(t Type, word uint64) Value {
	b := [9]byte{byte(t)}
	binary.BigEndian.PutUint64(b[1:], word)
	return Value(b[:])
}

func (v Value) word() uint64 { return binary.BigEndian.Uint64([]byte(v[1:9])) }

// Type returns the value's type.
func (v Value) Type() Type {
	if v == "" {
		return Missing
	}
	return Type(v[0])
}

// Float returns a float.
func (v Value) Float() float64 {
	word := v.word()
	if word&signBit == 0 {
		return math.Float64frombits(^word)
	}
	return math.Float64frombits(word ^ signBit)
}

// Int returns an int.
func (v Value) Int() int64 { return int64(v.word() ^ signBit) }

// Text returns a string, or the reason of an Unfit value.
func (v Value) Text() string { return string(v[1:]) }

// Bool returns a bool.
func (v Value) Bool() bool { return v[1] == 1 }

// Time returns a time, in UTC.
func (v Value) Time() time.Time {
	return time.Unix(v.Int(), int64(binary.BigEndian.Uint32([]byte(v[9:13])))).UTC()
}

// Members yields the members of a set in order.
func (v Value) Members() iter.Seq[string] {
	return func(yield func(string) bool) {
		for rest := string(v[1:]); rest != ""; {
			var member string
			if member, rest = cutText(rest); !yield(member) {
				return
			}
		}
	}
}

// Number returns a float or an int as a float64, and false for other types.
func (v Value) Number() (float64, bool) {
	switch v.Type() {
	case Float:
		return v.Float(), true
	case Int:
		return float64(v.Int()), true
	}
	return 0, false
}

// String describes the value for a message, shortening a long one.
func (v Value) String() string {
	switch v.Type() {
	case Missing:
		return "null"
	case Float:
		return strconv.FormatFloat(v.Float(), 'g', -1, 64)
	case Int:
		return strconv.FormatInt(v.Int(), 10)
	case Bool:
		return strconv.FormatBool(v.Bool())
	case Time:
		return v.Time().Format(time.RFC3339Nano)
	case Set:
		return "a set"
	}
	return Quote(v.Text())
}

// Quote makes users' text safe and short enough to stand in a message.
func Quote(text string) string {
	const most = 64
	if len(text) > most {
		return strconv.Quote(strings.ToValidUTF8(text[:most], "")) + "…"
	}
	return strconv.Quote(text)
}
