package cql

import (
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/parterre-kv/parterre/internal/record"
)

// operand is an attribute, or else a value: a literal or a parameter.
type operand struct {
	token  token // its first
	column *column
	value  record.Value // missing for a null parameter
	param  int          // which parameter it is, from 1, or 0
}

func (o operand) typ() record.Type {
	if o.column != nil {
		return o.column.Type
	}
	return o.value.Type()
}

func (o operand) isNull() bool { return o.typ() == record.Missing }

// holds reports whether o is a value, and of type t.
func (o operand) holds(t record.Type) bool { return o.column == nil && o.value.Type() == t }

func (o operand) String() string {
	if o.column != nil {
		return fmt.Sprintf("the %v attribute %s", o.typ(), record.Quote(o.column.Name))
	}
	text := o.value.String()
	switch t := o.typ(); {
	case t.Numeric():
		text = "the number " + text
	case t.Ordered():
		text = fmt.Sprintf("the %v %s", t, text)
	}
	if o.param > 0 {
		text += fmt.Sprintf(" (parameter %d)", o.param)
	}
	return text
}

// needs is the error for an operand that cannot stand where it does.
func (p *parser) needs(who, what string, got operand) *Error {
	return p.errorAt(got.token.offset, "%s needs %s, not %v", who, what, got)
}

// reserved are the words, beside TRUE, FALSE and NULL, that are never bare names.
var reserved = []string{"AND", "OR", "NOT", "BETWEEN", "IN", "LIKE", "IS"}

func (p *parser) operand() operand {
	o := operand{token: p.token}
	switch t := p.token; {
	case t.kind == tokenString:
		o.value = record.StringValue(stringEscapes.Replace(p.take().inner()))
	case t.kind == tokenNumber:
		o.value = p.number(p.take())
	case p.accept("?"):
		o.value, o.param = p.nextParam(t)
	case t.is("TRUE"), t.is("FALSE"):
		o.value = record.BoolValue(p.take().is("TRUE"))
	case t.is("NULL"):
		panic(p.errorAt(t.offset, "NULL is not a value: write IS NULL or IS NOT NULL"))
	case t.kind == tokenEnd, t.kind == tokenSymbol, slices.ContainsFunc(reserved, t.is):
		panic(p.expected("an attribute or a value"))
	case p.acceptCall("TIMESTAMP"):
		o.value = p.instant("TIMESTAMP", record.ParseTime)
	case p.acceptCall("DATE"):
		o.value = p.instant("DATE", parseDate)
	case p.atCall():
		panic(p.errorAt(t.offset, "the function %v is unknown or out of place: "+
			"the predicates are S_INTERSECTS, DWITHIN, A_CONTAINS and A_OVERLAPS, and the values DATE and TIMESTAMP", t))
	default:
		o.column = p.column(p.take())
	}
	return o
}

func (p *parser) number(t token) record.Value {
	v := record.ParseNumber(t.text)
	if v.Type() == record.Unfit {
		panic(p.errorAt(t.offset, "%s", v.Text()))
	}
	if f, _ := v.Number(); f == 0 {
		if mantissa, _, _ := strings.Cut(strings.ToLower(t.text), "e"); strings.ContainsAny(mantissa, "123456789") {
			panic(p.errorAt(t.offset, "%v is too small for a float", t))
		}
		return record.IntValue(0)
	}
	return v
}

func (p *parser) nextParam(placeholder token) (v record.Value, number int) {
	if p.params++; p.params > len(p.source.Params) {
		panic(p.errorAt(placeholder.offset, "placeholder %d has no value: params has %d", p.params, len(p.source.Params)))
	}
	v = p.source.Params[p.params-1]
	if _, err := v.As(v.Type()); err != nil {
		panic(p.errorAt(placeholder.offset, "parameter %d: %v", p.params, err))
	}
	return v, p.params
}

// instant reads the rest of DATE(…) or TIMESTAMP(…).
func (p *parser) instant(function string, parseText func(string) record.Value) record.Value {
	if p.token.kind != tokenString && !p.token.is("?") {
		panic(p.expected("a string or ?"))
	}
	arg := p.operand()
	v := arg.value
	switch {
	case arg.holds(record.String):
		if v = parseText(v.Text()); v.Type() == record.Unfit {
			panic(p.errorAt(arg.token.offset, "%s", v.Text()))
		}
	case arg.holds(record.Time) && function == "DATE":
		v = record.TimeValue(v.Time().Truncate(24 * time.Hour))
	case !arg.holds(record.Time) && !arg.isNull():
		panic(p.needs(function, "a string or a time", arg))
	}
	p.expect(")")
	return v
}

func parseDate(text string) record.Value {
	t, err := time.Parse(time.DateOnly, text)
	if err != nil {
		return record.UnfitValue(record.Quote(text) + " is not a date, such as 2017-04-18")
	}
	return record.TimeValue(t)
}

// list reads a list as it is ranged over, yielding a set parameter member by member.
func (p *parser) list() iter.Seq[operand] {
	return func(yield func(operand) bool) {
		if p.token.is("?") {
			spread(p.operand(), yield)
			return
		}
		if !p.accept("(") {
			panic(p.expected("a list in parentheses or ?"))
		}
		for more := !p.token.is(")"); more; more = p.accept(",") {
			if !spread(p.operand(), yield) {
				return
			}
		}
		p.endList()
	}
}

func spread(o operand, yield func(operand) bool) bool {
	if !o.holds(record.Set) {
		return yield(o)
	}
	for member := range o.value.Members() {
		if o.value = record.StringValue(member); !yield(o) {
			return false
		}
	}
	return true
}

func (p *parser) endList() {
	if !p.accept(")") {
		panic(p.expected(`"," or ")"`))
	}
}
