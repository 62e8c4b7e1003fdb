package record

import (
	"encoding/binary"
	"math"
)

// WellFormed reports whether v, which came from outside, is a value of an
// ordered type whose accessor may be called.
func (v Value) WellFormed() bool {
	switch v.Type() {
	case Float:
		return len(v) == 9 && !math.IsNaN(v.Float())
	case Int:
		return len(v) == 9
	case Bool:
		return len(v) == 2
	case Time:
		return len(v) == 13
	}
	return v.Type() == String
}

// WellFormed reports whether r, which came from outside, is a record whose
// methods, and those of its values, may be called.
func (r Record) WellFormed() bool {
	id, rest, ok := checkText(string(r))
	for range 2 { // the version and the expiry
		if ok {
			_, rest, ok = checkUvarint(rest)
		}
	}
	if !ok || id == "" {
		return false
	}
	fields, _, ok := checkText(rest)
	for last := -1; ok && fields != ""; {
		attr := int(fields[0])
		var value string
		value, fields, ok = checkText(fields[1:])
		ok, last = ok && attr > last && Value(value).storable(), attr
	}
	return ok
}

func (v Value) storable() bool {
	if v.Type() != Set {
		return v == "" || v.WellFormed()
	}
	members, ok := string(v[1:]), true
	for ok && members != "" {
		_, members, ok = checkText(members)
	}
	return ok
}

func checkText(s string) (text, rest string, ok bool) {
	n, s, ok := checkUvarint(s)
	if !ok || n > uint64(len(s)) {
		return "", "", false
	}
	return s[:n], s[n:], true
}

func checkUvarint(s string) (n uint64, rest string, ok bool) {
	for i := range min(len(s), binary.MaxVarintLen64) {
		if s[i] < 0x80 {
			n, rest = cutUvarint(s)
			return n, rest, true
		}
	}
	return 0, "", false
}
