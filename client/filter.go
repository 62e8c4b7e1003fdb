package client

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

// Filter says which records match. The zero Filter matches all of them.
//
// The functions that build filters quote every attribute's name and send every
// value as a parameter, so text from users is safe in both places. Logic has
// three values, as in SQL: a record that lacks an attribute matches neither a
// comparison on it nor the [Not] of that comparison.
type Filter struct {
	text   string
	params []Value
	// joint is the loosest operator outside any parentheses in text, if any.
	joint string
	// refusal is why the filter must not be sent, if there is a reason.
	refusal string
	spans   []span // for routing only
}

// The joints of a filter. Raw text might have any operator.
const (
	jointAnd = " AND "
	jointOr  = " OR "
	jointRaw = "?"
)

// Operand is a Go value that an attribute may be compared with.
type Operand interface {
	int | int32 | int64 | float64 | string | bool | time.Time | Value
}

func valueOf[T Operand](operand T) Value {
	switch v := any(operand).(type) {
	case int:
		return Int(int64(v))
	case int32:
		return Int(int64(v))
	case int64:
		return Int(v)
	case float64:
		return Float(v)
	case string:
		return String(v)
	case bool:
		return Bool(v)
	case time.Time:
		return Time(v)
	}
	return any(operand).(Value)
}

// Where returns a filter written in CQL2 text, with one parameter for each ? in
// it. Blank text matches every record. However the text is written, it cannot
// change the meaning of the filters that it is combined with.
func Where(text string, params ...Value) Filter {
	if strings.TrimSpace(text) == "" {
		text = ""
	}
	return Filter{text: text, params: slices.Clone(params), joint: jointRaw}
}

// String returns the text of the filter, to which [Error.Position] refers.
func (f Filter) String() string { return f.text }

// Params returns the values of the placeholders in the text.
func (f Filter) Params() []Value { return slices.Clone(f.params) }

// Err says why the filter would be refused before it is sent, or is nil. The
// server may still find fault with the text.
func (f Filter) Err() error {
	if f.refusal == "" {
		return nil
	}
	return errorf(api.BadFilter, "%s", f.refusal)
}

// Eq matches records whose attribute equals v.
func Eq[T Operand](attr string, v T) Filter { return bounded(attr, "= ?", v) }

// Ne matches records that have the attribute, with a value other than v.
func Ne[T Operand](attr string, v T) Filter { return predicate(attr, "<> ?", v) }

// Lt matches records whose attribute is less than v.
func Lt[T Operand](attr string, v T) Filter { return predicate(attr, "< ?", v) }

// Le matches records whose attribute is at most v.
func Le[T Operand](attr string, v T) Filter { return predicate(attr, "<= ?", v) }

// Gt matches records whose attribute is greater than v.
func Gt[T Operand](attr string, v T) Filter { return predicate(attr, "> ?", v) }

// Ge matches records whose attribute is at least v.
func Ge[T Operand](attr string, v T) Filter { return predicate(attr, ">= ?", v) }

// Between matches records whose attribute is at least low and at most high.
func Between[T Operand](attr string, low, high T) Filter {
	return bounded(attr, "BETWEEN ? AND ?", low, high)
}

// In matches records whose attribute equals one of the values.
func In[T Operand](attr string, values ...T) Filter {
	if len(values) == 0 {
		return Or()
	}
	return predicate(attr, "IN "+list("?", len(values)), values...)
}

// Like matches records whose string attribute fits a pattern, in which % stands
// for any text, _ for one character, and \ makes the next character plain.
func Like(attr, pattern string) Filter { return predicate(attr, "LIKE ?", pattern) }

var plainPattern = strings.NewReplacer(`\`, `\\`, `%`, `\%`, `_`, `\_`)

// HasPrefix matches records whose string attribute starts with prefix, in which
// no character is special.
func HasPrefix(attr, prefix string) Filter { return Like(attr, plainPattern.Replace(prefix)+"%") }

// IsNull matches records that lack the attribute.
func IsNull(attr string) Filter { return predicate[Value](attr, "IS NULL") }

// Contains matches records whose set attribute has all of the members.
func Contains(attr string, members ...string) Filter { return setTest("A_CONTAINS", attr, members) }

// Overlaps matches records whose set attribute has any of the members.
func Overlaps(attr string, members ...string) Filter { return setTest("A_OVERLAPS", attr, members) }

// Point is a place on Earth, in degrees.
type Point struct {
	Lat float64 `json:"lat"`
	Lon float64 `json:"lon"`
}

// InBox matches records whose position is in the box with the given corners. A
// box whose west is greater than its east crosses the antimeridian.
func InBox(southWest, northEast Point) Filter {
	return Filter{text: "S_INTERSECTS(position, BBOX(?, ?, ?, ?))", params: coordinates(southWest, northEast)}.around(0, 2)
}

// InPolygon matches records whose position is inside the outline and in none of
// the holes. A ring need not repeat its first point at its end.
func InPolygon(outline []Point, holes ...[]Point) Filter {
	var rings []string
	var params []Value
	for _, ring := range append([][]Point{outline}, holes...) {
		if len(ring) > 0 && ring[0] != ring[len(ring)-1] {
			ring = append(slices.Clip(ring), ring[0])
		}
		rings = append(rings, list("? ?", len(ring)))
		params = append(params, coordinates(ring...)...)
	}
	return Filter{text: "S_INTERSECTS(position, POLYGON(" + strings.Join(rings, ", ") + "))", params: params}.around(0, 0)
}

// Within matches records whose position is at most that many metres from centre.
func Within(centre Point, metres float64) Filter {
	return Filter{text: "DWITHIN(position, POINT(? ?), ?)", params: append(coordinates(centre), Float(metres))}.around(0, 0)
}

// And matches records that match all of the filters, so every record if there are none.
func And(filters ...Filter) Filter {
	return join(jointAnd, slices.DeleteFunc(slices.Clone(filters), Filter.isZero))
}

// Or matches records that match any of the filters, so no record if there are none.
func Or(filters ...Filter) Filter {
	if len(filters) == 0 {
		return Filter{text: "FALSE"}
	}
	return join(jointOr, filters)
}

// Not matches records for which f is false.
func Not(f Filter) Filter {
	return Filter{text: "NOT (" + f.expression() + ")", params: f.params, refusal: f.refusalAsPart()}
}

// join adds parentheses only where the joint changes, so that a filter grown in
// a loop does not nest deeper with each turn.
func join(joint string, filters []Filter) Filter {
	if len(filters) == 1 {
		return filters[0]
	}
	texts := make([]string, len(filters))
	joined := Filter{joint: joint}
	for i, f := range filters {
		if texts[i] = f.expression(); f.joint != "" && f.joint != joint {
			texts[i] = "(" + texts[i] + ")"
		}
		joined.params = append(joined.params, f.params...)
		if joint == jointAnd {
			joined.spans = append(joined.spans, f.spans...)
		}
		joined.refusal = cmp.Or(joined.refusal, f.refusalAsPart())
	}
	joined.text = strings.Join(texts, joint)
	return joined
}

// refusalAsPart returns why f cannot be part of a larger filter, or "" if it
// can. Raw text such as "a) OR (b" would reach out of its parentheses, and a
// spare ? would take the parameter of a neighbour.
func (f Filter) refusalAsPart() string {
	if f.joint != jointRaw {
		return f.refusal
	}
	var quote byte
	depth, placeholders := 0, 0
	for i := 0; i < len(f.text) && depth >= 0; i++ {
		switch c := f.text[i]; {
		case quote == '\'' && c == '\\':
			i++
		case quote != 0:
			if c == quote { // A doubled quote closes, and opens again.
				quote = 0
			}
		case c == '\'' || c == '"':
			quote = c
		case c == '(':
			depth++
		case c == ')':
			depth--
		case c == '?':
			placeholders++
		}
	}
	switch {
	case depth != 0 || quote != 0:
		return fmt.Sprintf("the parentheses or quotes in the filter %s do not pair up", record.Quote(f.text))
	case placeholders != len(f.params):
		return fmt.Sprintf("the filter %s has %d placeholders for %d parameters", record.Quote(f.text), placeholders, len(f.params))
	}
	return ""
}

func (f Filter) isZero() bool { return f.text == "" && len(f.params) == 0 }

func (f Filter) expression() string {
	if f.text == "" {
		return "TRUE"
	}
	return f.text
}

func predicate[T Operand](attr, test string, operands ...T) Filter {
	return Filter{text: quote(attr) + " " + test, params: convert(operands, valueOf[T])}
}

// bounded is a predicate whose matches lie between its first and last operands.
func bounded[T Operand](attr, test string, operands ...T) Filter {
	f := predicate(attr, test, operands...)
	f.spans = []span{{attr: attr, low: f.params[0].v, high: f.params[len(operands)-1].v}}
	return f
}

// around notes that matches lie between two points of f's parameters, or near one.
func (f Filter) around(low, high int) Filter {
	if len(f.params) > 0 {
		f.spans = []span{
			{low: f.params[low].v, high: f.params[high].v},
			{low: f.params[low+1].v, high: f.params[high+1].v, latitude: true},
		}
	}
	return f
}

func setTest(function, attr string, members []string) Filter {
	return Filter{text: function + "(" + quote(attr) + ", ?)", params: []Value{Set(members...)}}
}

func quote(attr string) string { return `"` + strings.ReplaceAll(attr, `"`, `""`) + `"` }

func list(item string, n int) string {
	return "(" + strings.Join(slices.Repeat([]string{item}, n), ", ") + ")"
}

// coordinates lists points as CQL2 does, longitude first.
func coordinates(points ...Point) []Value {
	values := make([]Value, 0, 2*len(points))
	for _, p := range points {
		values = append(values, Float(p.Lon), Float(p.Lat))
	}
	return values
}
