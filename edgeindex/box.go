package edgeindex

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/internal/cql"
	"github.com/parterre-kv/parterre/internal/index"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/table"
)

// box is a cql.Box in the terms of trees: conditions that must all hold.
type box []condition

type condition struct {
	index.Dim
	index.Interval
}

// boxesOf returns boxes that between them hold every match of f, which may be nil.
func boxesOf(f *Filter) []box {
	if f == nil {
		return []box{nil}
	}
	boxes := make([]box, len(f.Boxes()))
	for i, from := range f.Boxes() {
		b := make(box, 0, len(from.Ranges)+len(from.Members))
		for _, r := range from.Ranges {
			b = append(b, condition{index.Dim{Kind: index.Attr, Attr: r.Attr}, closed(r)})
		}
		for _, m := range from.Members {
			b = append(b, condition{index.Dim{Kind: index.Member, Attr: m.Attr}, index.Interval{Low: Value(m.Text), High: Value(m.Text)}})
		}
		boxes[i] = b
	}
	return boxes
}

// numberBytes is the length of a float or an int as a Value.
const numberBytes = 9

// closed returns an interval that holds r. It moves a number's open bound to
// the next number inside, or "battery < 1" would read all that have 1 as well.
func closed(r cql.Range) index.Interval {
	in := index.Interval{Low: r.Low, High: cmp.Or(r.High, index.Top)}
	if r.Low.Type().Numeric() && len(r.Low) > numberBytes {
		in.Low = neighbour(r.Low[:numberBytes], +1)
	}
	if r.High.Type().Numeric() && len(r.High) == numberBytes {
		in.High = neighbour(r.High, -1)
	} else {
		in.High = Value(strings.TrimSuffix(string(in.High), "\x00"))
	}
	return in
}

// neighbour returns the next number up or down from v, or v if there is none.
func neighbour(v Value, step int) Value {
	if v.Type() == record.Int {
		if n := v.Int() + int64(step); cmp.Compare(n, v.Int()) == step {
			return record.IntValue(n)
		}
	} else if next := record.FloatValue(math.Nextafter(v.Float(), math.Inf(step))); next.Type() == record.Float {
		return next
	}
	return v
}

func (c condition) holds(r Record) bool {
	v := r.Get(c.Attr)
	if c.Kind != index.Member {
		return c.Low <= v && v <= c.High
	}
	if v.Type() == record.Set {
		for member := range v.Members() {
			if Value(member) == c.Low {
				return true
			}
		}
	}
	return false
}

// window returns what b asks of the dimensions of a shape, and how many of them
// it limits. Of several members of one set, it takes the first.
func (b box) window(shape *index.Shape) (w index.Window, limited int) {
	for d, dim := range shape.Dims() {
		w[d].High = index.Top
		if i := slices.IndexFunc(b, func(c condition) bool { return c.Dim == dim }); i >= 0 {
			w[d] = b[i].Interval
			limited++
		}
	}
	return w, limited
}

// sampleOf returns up to 128 records from all over rows. Its stride is the
// golden ratio, which no pattern in the order of arrival falls in with.
func sampleOf(rows *table.Rows) []Record {
	sample := make([]Record, min(rows.Len(), 128))
	for i := range sample {
		_, fraction := math.Modf(float64(i) * math.Phi)
		sample[i] = rows.At(uint32(fraction * float64(rows.Len())))
	}
	return sample
}

// idealDims returns the dimensions of the best tree for b, and how many records
// of the sample that tree would have to read.
//
// Every dimension of a tree blunts the others, so a condition gets one only if
// it is sharp in itself, or clearly thins out what the sharper ones leave. Where
// they leave too few to tell, it must come near to halving the whole sample.
func (b box) idealDims(sample []Record) (dims []index.Dim, read int) {
	const fewLeft = 4
	type rated struct {
		condition
		passing int
	}
	conditions := make([]rated, len(b))
	for i, c := range b {
		conditions[i] = rated{c, c.passing(sample)}
	}
	slices.SortStableFunc(conditions, func(a, b rated) int { return cmp.Compare(a.passing, b.passing) })

	left, hasMember := slices.Clone(sample), false
	for _, c := range conditions {
		isMember := c.Kind == index.Member
		worthy := 4*c.passing <= len(sample) || 4*c.condition.passing(left) < 3*len(left) ||
			len(left) < fewLeft && len(dims) < index.MaxDims-1 && 8*c.passing <= 5*len(sample)
		if worthy && len(dims) < index.MaxDims && (!isMember || !hasMember) {
			dims, hasMember = append(dims, c.Dim), hasMember || isMember
			left = slices.DeleteFunc(left, func(r Record) bool { return !c.holds(r) })
		}
	}
	return dims, len(left)
}

func (c condition) passing(records []Record) (n int) {
	for _, r := range records {
		if c.holds(r) {
			n++
		}
	}
	return n
}
