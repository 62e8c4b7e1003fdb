package cql

import (
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/parterre-kv/parterre/internal/record"
)

// ranges is an allOf in which each term is one span, as in most filters. It tests
// them all in one pass over a record. They are in the order of their attributes.
type ranges []attrSpan

type attrSpan struct {
	attr record.Attr
	span
	lowHead, highHead uint64
}

func newAttrSpan(attr record.Attr, s span) attrSpan {
	return attrSpan{attr, s, head(s.low), head(s.high)}
}

// head returns the first eight bytes of v, padded with zeros. Heads that differ
// are ordered as their values are.
func head(v record.Value) uint64 {
	if len(v) >= 8 {
		return binary.BigEndian.Uint64([]byte(v[:8]))
	}
	var padded [8]byte
	copy(padded[:], v)
	return binary.BigEndian.Uint64(padded[:])
}

// withRanges returns n with the single spans among its terms made into one.
func withRanges(n node) node {
	terms, ok := n.(allOf)
	if !ok {
		return n
	}
	single, rest := make(ranges, 0, len(terms)), allOf{nil}
	for _, term := range terms {
		if w, ok := term.(*within); ok && len(w.spans) == 1 {
			single = append(single, newAttrSpan(w.attr, w.spans[0]))
		} else {
			rest = append(rest, term)
		}
	}
	slices.SortFunc(single, func(a, b attrSpan) int { return cmp.Compare(a.attr, b.attr) })
	switch {
	case len(single) < 2:
		return n
	case len(rest) == 1:
		return single
	}
	rest[0] = single
	return rest
}

func (rs ranges) match(r record.Record) bool {
	fields := r.Cursor()
	for i := range rs {
		s, v := &rs[i], fields.Seek(rs[i].attr)
		if h := head(v); h < s.lowHead || h > s.highHead || h == s.lowHead && v < s.low || h == s.highHead && v >= s.high {
			return false
		}
	}
	return true
}

func (rs ranges) boxes() []Box {
	box := Box{Ranges: make([]Range, len(rs))}
	for i, s := range rs {
		box.Ranges[i] = s.rangeOf(s.attr)
	}
	return []Box{box}
}
