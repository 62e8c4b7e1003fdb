package cql

import (
	"math"
	"math/big"

	"github.com/parterre-kv/parterre/internal/record"
)

// comparator is the set of orderings for which a comparison is TRUE.
type comparator uint8

const (
	less comparator = 1 << iota
	equal
	greater
)

var comparators = map[string]comparator{
	"=": equal, "<>": less | greater, "!=": less | greater,
	"<": less, "<=": less | equal, ">": greater, ">=": greater | equal,
}

// mirror returns the comparator for the same operands, swapped.
func (op comparator) mirror() comparator { return op&equal | op&less<<2 | op&greater>>2 }

// spans returns the values of type t that compare by op with those in same.
func (op comparator) spans(t record.Type, same span) spans {
	parts := make([]span, 0, 3)
	for i, part := range [...]span{{floor(t), same.low}, same, {same.high, top}} {
		if op&(less<<i) != 0 {
			parts = append(parts, part)
		}
	}
	return unite(parts)
}

func (p *parser) compare(want bool, left operand, op comparator, right operand) node {
	if left.column != nil && right.column != nil {
		panic(p.errorAt(right.token.offset, "cannot compare %v with %v: one side must be a value", left, right))
	}
	if right.column != nil {
		left, op, right = right, op.mirror(), left
	}
	switch {
	case left.typ() == record.Set:
		panic(p.errorAt(left.token.offset, "cannot compare %v with %v: use A_CONTAINS or A_OVERLAPS", left, right))
	case left.isNull() || right.isNull():
		return constant(false)
	case !want:
		op = ^op
	}
	return liesIn(left, op.spans(left.typ(), p.equalTo(left, right)))
}

// liesIn matches where subject is in s, and decides now if it is a value.
func liesIn(subject operand, s spans) node {
	if subject.column == nil {
		return constant(s.contain(subject.value))
	}
	return newWithin(subject.column.Attr, s)
}

func isNull(want bool, subject operand) node {
	switch {
	case subject.column == nil:
		return constant(subject.isNull() == want)
	case want:
		return newWithin(subject.column.Attr, spans{point("")})
	}
	return newWithin(subject.column.Attr, spans{{floor(subject.typ()), top}})
}

// truth makes a predicate of an operand that stands alone.
func (p *parser) truth(want bool, o operand) node {
	if o.typ() != record.Bool && !o.isNull() {
		panic(p.expected("a comparison, BETWEEN, IN, LIKE or IS after " + o.String()))
	}
	return liesIn(o, spans{point(record.BoolValue(want))})
}

// equalTo returns the values of subject's type that equal the value o. If there
// is none, as no int equals 2.5, the span is empty but lies in the right place.
func (p *parser) equalTo(subject, o operand) span {
	switch have, need := o.typ(), subject.typ(); {
	case have == need:
		return point(o.value)
	case have == record.Int && need == record.Float:
		return floatsEqualTo(o.value.Int())
	case have == record.Float && need == record.Int:
		return intsEqualTo(p.exactly(subject, o))
	case have == record.String && need == record.Time:
		v, err := o.value.As(record.Time)
		if err != nil {
			panic(p.errorAt(o.token.offset, "cannot compare %v with %v: %v", subject, o, err))
		}
		return point(v)
	}
	panic(p.errorAt(o.token.offset, "cannot compare %v with %v", subject, o))
}

// exactly returns the number that the user meant by the float o.
func (p *parser) exactly(subject, o operand) *big.Rat {
	// A literal still has all its digits. It is within the range of a float, so
	// its exponent cannot make the fraction much longer than its text.
	if written, ok := new(big.Rat).SetString(o.token.text); ok {
		return written
	}
	f := o.value.Float()
	if size := math.Abs(f); size >= 1<<53 && size <= 1<<63 {
		panic(p.errorAt(o.token.offset, "cannot compare %v with %v: a float this large stands for several ints, so send an int", subject, o))
	}
	return new(big.Rat).SetFloat64(f)
}

func floatsEqualTo(n int64) span {
	nearest := point(record.FloatValue(float64(n)))
	if -1<<53 <= n && n <= 1<<53 {
		return nearest
	}
	switch _, accuracy := new(big.Float).SetInt64(n).Float64(); accuracy {
	case big.Below:
		return span{nearest.high, nearest.high}
	case big.Above:
		return span{nearest.low, nearest.low}
	}
	return nearest
}

func intsEqualTo(x *big.Rat) span {
	whole := new(big.Int).Div(x.Num(), x.Denom()) // rounds down
	switch {
	case !whole.IsInt64() && whole.Sign() < 0:
		return span{floor(record.Int), floor(record.Int)}
	case !whole.IsInt64():
		return span{top, top}
	}
	below := point(record.IntValue(whole.Int64()))
	if x.IsInt() {
		return below
	}
	return span{below.high, below.high}
}
