// Package filterindex finds the filters that a change concerns, without looking
// at the others. It is a search turned round: the filters' boxes are stored, and
// the record is the question.
//
// A box that requires members of a set is filed under one of them, and the rest
// together. Each file is a tree over the boxes' ranges, on any attributes.
package filterindex

import (
	"encoding/binary"
	"slices"

	"github.com/parterre-kv/parterre/internal/cql"
	"github.com/parterre-kv/parterre/internal/record"
)

// A costly filter is tested only by its boxes, so that it holds up no other. That
// is a long one, or any whose length times that of a record's values is great,
// since a pattern can take that many steps.
const (
	costlyBytes   = 1024
	costlyProduct = 64 << 10
)

// Index holds one filter for each of its owners. It is for one goroutine.
type Index[T comparable] struct {
	entries map[T]*entry[T]
	cells   map[cellName]*cell[T]
	plain   *node[T]                // the boxes that require no member
	filed   map[cql.Member]*node[T] // the others
	weight  int

	// The state of a call of Concerned.
	call   uint64
	record record.Record
	length int // of its values
	point  point
	found  []T
}

type entry[T comparable] struct {
	owner   T
	test    *cql.Filter // nil if the boxes will do
	size    int         // of test
	places  []place[T]
	weight  int
	foundIn uint64 // the last call that returned it
}

// place is where an entry stands in a cell.
type place[T comparable] struct {
	cell *cell[T]
	at   int
}

// cell is one box, which equal filters share.
type cell[T comparable] struct {
	name    cellName
	box     box
	entries []*entry[T]
}

type cellName struct {
	member cql.Member
	filed  bool
	ranges string
}

// New returns an empty index.
func New[T comparable]() *Index[T] {
	return &Index[T]{entries: make(map[T]*entry[T]), cells: make(map[cellName]*cell[T]), filed: make(map[cql.Member]*node[T])}
}

// Weight estimates the bytes that a filter takes, compiled and indexed.
func Weight(f *cql.Filter) int {
	const perByte, perBox = 8, 768
	return perByte*size(f) + perBox*(1+len(boxesOf(f)))
}

func size(f *cql.Filter) (bytes int) {
	if f == nil {
		return 0
	}
	for _, param := range f.Source().Params {
		bytes += len(param)
	}
	return bytes + len(f.Source().Text)
}

func boxesOf(f *cql.Filter) []cql.Box {
	if f == nil {
		return []cql.Box{{}}
	}
	return f.Boxes()
}

// Weight is the sum of the filters' weights.
func (x *Index[T]) Weight() int { return x.weight }

// Add gives an owner a filter, in place of any that it had. Nil matches everything.
func (x *Index[T]) Add(owner T, f *cql.Filter) {
	x.Remove(owner)
	e := &entry[T]{owner: owner, weight: Weight(f)}
	if size(f) <= costlyBytes {
		e.test, e.size = f, size(f)
	}
	x.entries[owner], x.weight = e, x.weight+e.weight
	for _, b := range boxesOf(f) {
		c := x.cellFor(b)
		if n := len(c.entries); n == 0 || c.entries[n-1] != e {
			c.entries, e.places = append(c.entries, e), append(e.places, place[T]{c, n})
		}
	}
}

func (x *Index[T]) cellFor(b cql.Box) *cell[T] {
	ranges := b.Ranges[:min(len(b.Ranges), maxSides)]
	name := cellName{filed: len(b.Members) > 0, ranges: spell(ranges)}
	if name.filed {
		// One that few others want is likely one that few records have.
		name.member = slices.MinFunc(b.Members, func(a, b cql.Member) int { return x.filed[a].len() - x.filed[b].len() })
	}
	c := x.cells[name]
	if c == nil {
		c = &cell[T]{name: name, box: boxOf(ranges)}
		x.cells[name] = c
		x.replant(c, (*node[T]).with)
	}
	return c
}

func spell(ranges []cql.Range) string {
	var text []byte
	for _, r := range ranges {
		text = append(text, byte(r.Attr))
		for _, bound := range [...]record.Value{r.Low, r.High} {
			text = append(binary.AppendUvarint(text, uint64(len(bound))), bound...)
		}
	}
	return string(text)
}

// replant replaces the tree that a cell belongs in by what change makes of it.
func (x *Index[T]) replant(c *cell[T], change func(*node[T], *cell[T]) *node[T]) {
	if !c.name.filed {
		x.plain = change(x.plain, c)
	} else if tree := change(x.filed[c.name.member], c); tree != nil {
		x.filed[c.name.member] = tree
	} else {
		delete(x.filed, c.name.member)
	}
}

// Remove takes out an owner's filter, if it has one.
func (x *Index[T]) Remove(owner T) {
	e := x.entries[owner]
	if e == nil {
		return
	}
	for _, p := range e.places {
		p.vacate()
		if len(p.cell.entries) == 0 {
			delete(x.cells, p.cell.name)
			x.replant(p.cell, (*node[T]).without)
		}
	}
	delete(x.entries, owner)
	x.weight -= e.weight
}

// vacate moves the cell's last entry to the place.
func (p place[T]) vacate() {
	last := len(p.cell.entries) - 1
	moved := p.cell.entries[last]
	moved.places[slices.Index(moved.places, place[T]{p.cell, last})] = p
	p.cell.entries[p.at] = moved
	p.cell.entries = slices.Delete(p.cell.entries, last, last+1)
}

// Concerned returns, once each, the owners whose filters match either record,
// and perhaps some whose filters are costly. A record may be "". The slice is
// good until the next call.
func (x *Index[T]) Concerned(old, next record.Record) []T {
	x.call, x.found = x.call+1, x.found[:0]
	x.search(old)
	x.search(next)
	return x.found
}

func (x *Index[T]) search(r record.Record) {
	if r == "" {
		return
	}
	end, length := 0, 0
	for attr, v := range r.Fields() {
		x.point[attr], end, length = keyOf(v), int(attr)+1, length+len(v)
	}
	x.record, x.length = r, length
	x.plain.find(&x.point, x.offer)
	for attr := 0; attr < end && len(x.filed) > 0; attr++ {
		if v := x.point[attr].value; v.Type() == record.Set {
			for text := range v.Members() {
				x.filed[cql.Member{Attr: record.Attr(attr), Text: text}].find(&x.point, x.offer)
			}
		}
	}
	clear(x.point[:end])
}

func (x *Index[T]) offer(c *cell[T]) {
	for _, e := range c.entries {
		if e.foundIn != x.call && (e.test == nil || e.size*x.length > costlyProduct || e.test.Match(x.record)) {
			e.foundIn, x.found = x.call, append(x.found, e.owner)
		}
	}
}
