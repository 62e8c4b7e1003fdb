package filterindex

import (
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/parterre-kv/parterre/internal/cql"
	"github.com/parterre-kv/parterre/internal/record"
)

// maxSides is how many of a box's ranges are indexed. Leaving some out only
// makes it larger.
const maxSides = 8

// key is a value with a number at hand that rises with it, among values of one
// type, and so settles most comparisons. The zero key is the missing value.
type key struct {
	head  uint64
	value record.Value
}

func keyOf(v record.Value) key {
	if len(v) > 8 {
		return key{binary.BigEndian.Uint64([]byte(v[1:9])), v}
	}
	var head [9]byte
	copy(head[:], v)
	return key{binary.BigEndian.Uint64(head[1:]), v}
}

// top is above every value.
var top = key{math.MaxUint64, "\xff"}

func (k key) less(l key) bool { return k.head < l.head || k.head == l.head && k.value < l.value }

// point is a record's values, by attribute.
type point [record.MaxAttrs]key

// side requires low <= v < high of an attribute's value v.
type side struct {
	attr      record.Attr
	low, high key
}

// box is the points that are within all its sides.
type box []side

func boxOf(ranges []cql.Range) box {
	b := make(box, len(ranges))
	for i, r := range ranges {
		if b[i] = (side{r.Attr, keyOf(r.Low), top}); r.High != "" {
			b[i].high = keyOf(r.High)
		}
	}
	return b
}

func (b box) holds(p *point) bool {
	for i := range b {
		if s := &b[i]; p[s.attr].less(s.low) || !p[s.attr].less(s.high) {
			return false
		}
	}
	return true
}

func (b box) side(attr record.Attr) *side {
	for i := range b {
		if b[i].attr == attr {
			return &b[i]
		}
	}
	return nil
}

// stretch changes b, in place, into the least box around both b and c.
func (b box) stretch(c box) box {
	kept := b[:0]
	for _, s := range b {
		other := c.side(s.attr)
		if other == nil {
			continue
		}
		if other.low.less(s.low) {
			s.low = other.low
		}
		if s.high.less(other.high) {
			s.high = other.high
		}
		kept = append(kept, s)
	}
	return kept
}

// outline is a box's first sides as bare numbers. It holds all that the box
// does, and can be tested without following a pointer or taking a branch.
type outline struct {
	low, span [3]uint64
	attr      [3]record.Attr
}

func (b box) outline() (o outline) {
	for i := range o.attr {
		if o.span[i] = math.MaxUint64; i < len(b) {
			o.attr[i], o.low[i], o.span[i] = b[i].attr, b[i].low.head, b[i].high.head-b[i].low.head
		}
	}
	return o
}

func (o *outline) holds(p *point) bool {
	_, first := bits.Sub64(o.span[0], p[o.attr[0]].head-o.low[0], 0)
	_, second := bits.Sub64(o.span[1], p[o.attr[1]].head-o.low[1], 0)
	_, third := bits.Sub64(o.span[2], p[o.attr[2]].head-o.low[2], 0)
	return first|second|third == 0
}

// cut divides space in two at one value of one attribute.
type cut struct {
	attr record.Attr
	at   key
}

// Where a box lies in relation to a cut.
const (
	below = iota
	above
	across
)

func (c cut) place(b box) int {
	switch s := b.side(c.attr); {
	case s == nil:
		return across
	case !c.at.less(s.high):
		return below
	case !s.low.less(c.at):
		return above
	}
	return across
}
