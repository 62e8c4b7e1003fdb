package cql

import (
	"cmp"
	"hash/maphash"
	"math"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/parterre-kv/parterre/internal/record"
)

// Programs send a few filters over and over with new parameters, and parsing one
// costs a tenth of a narrow search. Most only bound attributes by parameters, and
// those are remembered as templates. Whatever a template is unsure of goes to the
// parser, which decides what is right.

// maxTemplate is the longest text of a template, and of each of its parameters.
const maxTemplate = 1 << 10

type templateKey struct {
	schema *record.Schema
	text   string
}

type template struct {
	templateKey
	source Source  // without parameters
	bounds []bound // by attribute; none if the filter does anything else
}

// bound compares an attribute with a parameter.
type bound struct {
	column
	op      comparator
	param   int
	degrees float64 // the largest that a coordinate may be, or 0 for any other value
}

// templates holds the latest for each hash.
var (
	templates    [256]atomic.Pointer[template]
	templateSeed = maphash.MakeSeed()
)

func (key templateKey) place() *atomic.Pointer[template] {
	return &templates[maphash.Comparable(templateSeed, key)%uint64(len(templates))]
}

// newTemplate takes the source of a filter that has compiled.
func newTemplate(schema *record.Schema, s Source) *template {
	s.Text, s.Params = strings.Clone(s.Text), nil
	bounds := boundsOf(s)
	slices.SortFunc(bounds, func(a, b bound) int { return cmp.Compare(a.Attr, b.Attr) })
	return &template{templateKey{schema, s.Text}, s, bounds}
}

// boundsOf returns a bound for each placeholder, or nil unless the text is
//
//	term {AND term}
//	term = name comparator ? | name BETWEEN ? AND ? | S_INTERSECTS(position, BBOX(?, ?, ?, ?))
func boundsOf(s Source) (bounds []bound) {
	in := scanner{text: s.Text}
	add := func(c column, op comparator, degrees float64) {
		bounds = append(bounds, bound{c, op, len(bounds), degrees})
	}
	follows := func(words string) bool {
		return !slices.ContainsFunc(strings.Fields(words), func(word string) bool { return !in.accept(word) })
	}
	for in.take(); len(bounds) == 0 || in.accept("AND"); {
		if in.acceptCall("S_INTERSECTS") {
			if !follows("position , BBOX ( ? , ? , ? , ? ) )") {
				return nil
			}
			for _, op := range []comparator{greater | equal, less | equal} {
				add(s.Position.Lon, op, earth.East)
				add(s.Position.Lat, op, earth.North)
			}
			continue
		}
		name := in.take()
		i := indexOf(s.Columns, name.name())
		if i < 0 || name.kind != tokenQuoted && (name.kind != tokenWord || name.is("TRUE") || name.is("FALSE")) {
			return nil
		}
		switch test := in.take(); {
		case test.is("BETWEEN") && follows("? AND ?"):
			add(s.Columns[i], greater|equal, 0)
			add(s.Columns[i], less|equal, 0)
		case comparators[test.text] != 0 && comparators[test.text] != less|greater && follows("?"):
			add(s.Columns[i], comparators[test.text], 0)
		default:
			return nil
		}
	}
	if in.token.kind != tokenEnd {
		return nil
	}
	return bounds
}

// fill returns the filter with the given parameters, or nil if it is unsure.
func (t *template) fill(params []record.Value) *Filter {
	if len(t.bounds) == 0 || len(params) != len(t.bounds) {
		return nil
	}
	all := make(ranges, 0, len(t.source.Columns)+2)
	for _, b := range t.bounds {
		s, ok := b.span(params[b.param])
		if n := len(all); n > 0 && all[n-1].attr == b.Attr {
			s, all = span{max(s.low, all[n-1].low), min(s.high, all[n-1].high)}, all[:n-1]
		}
		if !ok || s.low >= s.high { // as in a box across the antimeridian
			return nil
		}
		all = append(all, newAttrSpan(b.Attr, s))
	}
	source, boxes := t.source, all.boxes()
	source.Params = slices.Clone(params)
	return &Filter{all, func() []Box { return boxes }, source}
}

// span returns the values that pass, unless param is anything but plain.
func (b *bound) span(param record.Value) (s span, ok bool) {
	v, err := param.As(b.Type)
	switch from := param.Type(); {
	case err != nil, len(v) > maxTemplate, from != b.Type && (from != record.Int || b.Type != record.Float):
		return s, false
	case b.degrees > 0 && (b.Type != record.Float || math.Abs(v.Float()) > b.degrees):
		return s, false
	}
	switch b.op {
	case less:
		return span{floor(b.Type), v}, true
	case less | equal:
		return span{floor(b.Type), point(v).high}, true
	case greater:
		return span{point(v).high, top}, true
	case greater | equal:
		return span{v, top}, true
	}
	return point(v), true
}
