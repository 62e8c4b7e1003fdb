package index

import (
	"cmp"
	"slices"

	"github.com/parterre-kv/parterre/internal/record"
)

// MaxDims is the most dimensions that a tree can have: one for each byte of a code.
const MaxDims = 4

// Kind is the part of a record that a dimension reads.
type Kind uint8

// The kinds of dimension.
const (
	Member Kind = iota // each member of a set attribute, as plain text
	Attr               // an attribute's value
	ID                 // the id, as plain text
)

// Dim is one dimension of a tree.
type Dim struct {
	Kind Kind
	Attr record.Attr // zero for ID
}

// of returns the coordinate of r, given the member that r is filed under.
func (d Dim) of(r record.Record, member string) record.Value {
	switch d.Kind {
	case Member:
		return record.Value(member)
	case ID:
		return record.Value(r.ID())
	}
	return r.Get(d.Attr)
}

// Shape is the set of a tree's dimensions. Equal sets are ==.
type Shape struct {
	dims [MaxDims]Dim // sorted, so a Member comes first
	n    int
}

// NewShape returns the shape with 1 to MaxDims dimensions, of which at most
// one is a Member.
func NewShape(dims ...Dim) Shape {
	var s Shape
	s.n = copy(s.dims[:], dims)
	slices.SortFunc(s.Dims(), func(a, b Dim) int {
		return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Attr, b.Attr))
	})
	return s
}

// Dims returns the dimensions in the order that windows and cells use.
// Callers must not change it.
func (s *Shape) Dims() []Dim { return s.dims[:s.n] }

// HasMembers reports whether the first dimension is a Member. A tree of such a
// shape holds a row once for each member of its set, so maybe not at all.
func (s *Shape) HasMembers() bool { return s.dims[0].Kind == Member }

// point is a place in a tree.
type point struct {
	values [MaxDims]record.Value
	id     string
	exists bool
}

// locate sets p, which is zero, to the point of r, unless r is no record. If the
// shape has members, the first value is the whole set.
func (s *Shape) locate(p *point, r record.Record) {
	if r == "" {
		return
	}
	p.id, p.exists = r.ID(), true
	fields := r.Cursor()
	for i, d := range s.Dims() {
		switch d.Kind {
		case Member:
			p.values[i] = r.Get(d.Attr)
		case Attr:
			p.values[i] = fields.Seek(d.Attr)
		case ID:
			p.values[i] = record.Value(p.id)
		}
	}
}

// each calls visit with every place that the result of locate stands for.
func (s *Shape) each(p point, visit func(point)) {
	switch {
	case !p.exists:
	case !s.HasMembers():
		visit(p)
	case p.values[0].Type() == record.Set:
		for member := range p.values[0].Members() {
			p.values[0] = record.Value(member)
			visit(p)
		}
	}
}
