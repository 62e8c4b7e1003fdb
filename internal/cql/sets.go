package cql

import (
	"slices"

	"github.com/parterre-kv/parterre/internal/record"
)

// relation is how a record's set stands to a list.
type relation int

const (
	holdsAll  relation = iota // A_CONTAINS(set, list)
	holdsOnly                 // A_CONTAINS(list, set)
	holdsAny                  // A_OVERLAPS, either way round
)

// setPredicate reads the rest of a function of a set attribute and a list. The
// relation depends on which of them comes first.
func (p *parser) setPredicate(want bool, function string, setFirst, listFirst relation) node {
	test := &setTest{relation: setFirst, want: want}
	var null bool
	if p.token.is("(") || p.token.is("?") {
		test.relation = listFirst
		test.list, null = p.stringList(function)
		p.expect(",")
		test.attr = p.setAttribute(function)
	} else {
		test.attr = p.setAttribute(function)
		p.expect(",")
		test.list, null = p.stringList(function)
	}
	p.expect(")")
	if null {
		return constant(false)
	}
	return test
}

func (p *parser) setAttribute(function string) record.Attr {
	o := p.operand()
	if o.column == nil || o.typ() != record.Set {
		panic(p.needs(function, "a set attribute", o))
	}
	return o.column.Attr
}

// stringList reads a list of strings, or a null parameter in its place.
func (p *parser) stringList(function string) (sorted []string, null bool) {
	bare := p.token.is("?")
	for item := range p.list() {
		switch {
		case item.holds(record.String):
			sorted = append(sorted, item.value.Text())
		case item.isNull() && bare:
			null = true
		default:
			panic(p.needs(function, "strings in its list", item))
		}
	}
	slices.Sort(sorted)
	return slices.Compact(sorted), null
}

// setTest is the records whose set does, or does not, stand in a relation to a list.
type setTest struct {
	attr     record.Attr
	relation relation
	list     []string // sorted, without repeats
	want     bool
}

func (t *setTest) match(r record.Record) bool {
	set := r.Get(t.attr)
	if set.Type() != record.Set {
		return false
	}
	members, shared := 0, 0
	for member := range set.Members() {
		members++
		if _, listed := slices.BinarySearch(t.list, member); listed {
			shared++
		}
	}
	switch t.relation {
	case holdsAll:
		return (shared == len(t.list)) == t.want
	case holdsOnly:
		return (shared == members) == t.want
	}
	return (shared > 0) == t.want
}

func (t *setTest) boxes() []Box {
	switch {
	case t.want && t.relation == holdsAll:
		var box Box
		for _, text := range t.list[:min(len(t.list), maxMembers)] {
			box.Members = append(box.Members, Member{t.attr, text})
		}
		return []Box{box}
	case t.want && t.relation == holdsAny && len(t.list) <= maxBoxes:
		var boxes []Box
		for _, text := range t.list {
			boxes = append(boxes, Box{Members: []Member{{t.attr, text}}})
		}
		return boxes
	}
	return []Box{{}}
}
