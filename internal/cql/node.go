package cql

import (
	"cmp"
	"slices"

	"github.com/parterre-kv/parterre/internal/record"
)

// node is a set of records.
type node interface {
	match(r record.Record) bool
	// boxes covers the set with at most maxBoxes boxes.
	boxes() []Box
}

// constant is every record, or none.
type constant bool

func (c constant) match(record.Record) bool { return bool(c) }

func (c constant) boxes() []Box {
	if c {
		return []Box{{}}
	}
	return nil
}

// within is the records whose attribute lies in some spans.
type within struct {
	attr  record.Attr
	spans spans
}

func newWithin(attr record.Attr, s spans) node {
	if len(s) == 0 {
		return constant(false)
	}
	return &within{attr, s}
}

func (w *within) match(r record.Record) bool { return w.spans.contain(r.Get(w.attr)) }

func (w *within) boxes() []Box {
	var boxes []Box
	for run := range split(w.spans, maxBoxes) {
		around := span{run[0].low, run[len(run)-1].high}
		boxes = append(boxes, Box{Ranges: []Range{around.rangeOf(w.attr)}})
	}
	return boxes
}

// allOf is the intersection of its terms.
type allOf []node

func (terms allOf) match(r record.Record) bool {
	for _, term := range terms {
		if !term.match(r) {
			return false
		}
	}
	return true
}

// anyOf is the union of its terms.
type anyOf []node

func (terms anyOf) match(r record.Record) bool {
	for _, term := range terms {
		if term.match(r) {
			return true
		}
	}
	return false
}

// conjunction joins terms by AND, which is TRUE if all are, and FALSE if any is.
func conjunction(want bool, terms ...node) node {
	if want {
		return join[allOf](terms, true, intersectionOf)
	}
	return join[anyOf](terms, false, unionOf)
}

// disjunction joins terms by OR, which is TRUE if any is, and FALSE if all are.
func disjunction(want bool, terms ...node) node { return conjunction(!want, terms...) }

// join builds a flat allOf or anyOf without constants. It merges the spans of
// each attribute, so that a long list costs one binary search, and puts them
// first, since they are the cheapest to test.
func join[Junction interface {
	allOf | anyOf
	node
}](terms []node, neutral constant, merge func([]spans) spans) node {
	if len(terms) == 1 {
		return terms[0]
	}
	var (
		withins = make([]*within, 0, 8)
		others  = make([]node, 0, 4)
	)
	for _, term := range terms {
		flat, ok := term.(Junction)
		if !ok {
			flat = Junction{term}
		}
		for _, term := range flat {
			if w, ok := term.(*within); ok {
				withins = append(withins, w)
			} else {
				others = append(others, term)
			}
		}
	}
	slices.SortStableFunc(withins, func(a, b *within) int { return cmp.Compare(a.attr, b.attr) })

	joined := make([]node, 0, len(others)+min(len(withins), record.MaxAttrs))
	for len(withins) > 0 {
		first, same := withins[0], make([]spans, 0, 2)
		for ; len(withins) > 0 && withins[0].attr == first.attr; withins = withins[1:] {
			same = append(same, withins[0].spans)
		}
		if len(same) == 1 {
			joined = append(joined, first)
		} else {
			joined = append(joined, newWithin(first.attr, merge(same)))
		}
	}
	joined = slices.DeleteFunc(append(joined, others...), func(n node) bool { return n == neutral })
	switch {
	case len(joined) == 0:
		return neutral
	case len(joined) == 1:
		return joined[0]
	case slices.Contains(joined, node(!neutral)):
		return !neutral
	}
	return Junction(joined)
}
