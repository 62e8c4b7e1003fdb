// Package filterindex finds the filters that a record may match, without
// looking at the others. It is a search turned round: the boxes are stored, and
// the point is the question.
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

// Index holds the boxes of any number of owners. It is for one goroutine.
type Index[T comparable] struct {
	trees  map[cql.Member]*node[T] // the zero Member files the boxes that have none
	cells  map[cellName]*cell[T]
	owners map[T][]*cell[T]
	point  point // scratch, and all missing between calls
}

// cell is one box, which equal filters share.
type cell[T comparable] struct {
	name   cellName
	box    box
	owners map[T]struct{}
}

type cellName struct {
	file   cql.Member
	ranges string
}

// New returns an empty index.
func New[T comparable]() *Index[T] {
	return &Index[T]{trees: make(map[cql.Member]*node[T]), cells: make(map[cellName]*cell[T]), owners: make(map[T][]*cell[T])}
}

// Add files the boxes of an owner that has none.
func (x *Index[T]) Add(owner T, boxes []cql.Box) {
	for _, b := range boxes {
		ranges := b.Ranges[:min(len(b.Ranges), maxSides)]
		name := cellName{x.rarest(b.Members), spell(ranges)}
		c := x.cells[name]
		if c == nil {
			c = &cell[T]{name, boxOf(ranges), make(map[T]struct{})}
			x.cells[name], x.trees[name.file] = c, x.trees[name.file].with(c)
		}
		if _, twice := c.owners[owner]; !twice {
			c.owners[owner], x.owners[owner] = struct{}{}, append(x.owners[owner], c)
		}
	}
}

// rarest returns the member with the fewest boxes filed under it, if there is any.
func (x *Index[T]) rarest(members []cql.Member) cql.Member {
	if len(members) == 0 {
		return cql.Member{}
	}
	return slices.MinFunc(members, func(a, b cql.Member) int { return x.trees[a].len() - x.trees[b].len() })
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

// Remove takes out an owner's boxes, if it has any.
func (x *Index[T]) Remove(owner T) {
	for _, c := range x.owners[owner] {
		if delete(c.owners, owner); len(c.owners) > 0 {
			continue
		}
		delete(x.cells, c.name)
		file := c.name.file
		if x.trees[file] = x.trees[file].without(c); x.trees[file] == nil {
			delete(x.trees, file)
		}
	}
	delete(x.owners, owner)
}

// Find calls found with the owner of every box that holds r, and perhaps with a
// few more, and some twice. found must not change the index.
func (x *Index[T]) Find(r record.Record, found func(T)) {
	end, hasSets := 0, false
	for attr, v := range r.Fields() {
		x.point[attr], end, hasSets = keyOf(v), int(attr)+1, hasSets || v.Type() == record.Set
	}
	x.trees[cql.Member{}].find(&x.point, found)
	for attr := 0; hasSets && attr < end; attr++ {
		if v := x.point[attr].value; v.Type() == record.Set {
			for text := range v.Members() {
				x.trees[cql.Member{Attr: record.Attr(attr), Text: text}].find(&x.point, found)
			}
		}
	}
	clear(x.point[:end])
}
