package client

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

// Type is the type of an attribute.
type Type string

// The types that an attribute may have.
const (
	TypeFloat  Type = "float"
	TypeInt    Type = "int"
	TypeString Type = "string"
	TypeBool   Type = "bool"
	TypeTime   Type = "time"
	TypeSet    Type = "set"
)

// Value is the value of an attribute. Values are immutable and may be compared
// with ==. The zero Value is null, so an attribute that a record lacks reads as
// null from its [Attrs].
//
// A value that its attribute cannot hold exactly is refused when it is written,
// by the attribute's name.
type Value struct{ v record.Value }

// Attrs holds the attributes of a record by name.
type Attrs map[string]Value

// Float returns f as a value. No attribute holds NaN or an infinity.
func Float(f float64) Value { return Value{record.FloatValue(f)} }

// Int returns n as a value. An attribute that was not declared becomes a float
// even when its first value is an Int, so declare those that need all 64 bits.
func Int(n int64) Value { return Value{record.IntValue(n)} }

// String returns s, which must be UTF-8, as a value.
func String(s string) Value { return Value{record.StringValue(s)} }

// Bool returns b as a value.
func Bool(b bool) Value { return Value{record.BoolValue(b)} }

// Time returns the instant t as a value. It keeps nanoseconds but not the zone.
func Time(t time.Time) Value { return Value{record.TimeValue(t)} }

// Set returns the set of the given strings, which may repeat.
func Set(members ...string) Value { return Value{record.SetValue(members...)} }

// Null returns the zero Value. In a patch, it removes the attribute.
func Null() Value { return Value{} }

// IsNull reports whether v is null.
func (v Value) IsNull() bool { return v == Value{} }

// Type returns the type of v. It is empty for null, and for what no attribute
// can hold, such as NaN.
func (v Value) Type() Type {
	if t := v.v.Type(); t != record.Missing && t != record.Unfit {
		return Type(t.String())
	}
	return ""
}

// AsFloat returns a float, or an int that a float64 holds exactly.
func (v Value) AsFloat() (f float64, ok bool) { return as(v, record.Float, record.Value.Float) }

// AsInt returns an int, or a float that is a whole number within ±2⁵³.
func (v Value) AsInt() (n int64, ok bool) { return as(v, record.Int, record.Value.Int) }

// AsString returns a string. To print a value of any type, use [Value.String].
func (v Value) AsString() (s string, ok bool) { return as(v, record.String, record.Value.Text) }

// AsBool returns a bool.
func (v Value) AsBool() (b, ok bool) { return as(v, record.Bool, record.Value.Bool) }

// AsTime returns a time, or a string in RFC 3339 form, in UTC.
func (v Value) AsTime() (t time.Time, ok bool) { return as(v, record.Time, record.Value.Time) }

// AsSet returns the members of a set, sorted.
func (v Value) AsSet() (members []string, ok bool) {
	return as(v, record.Set, func(set record.Value) []string { return slices.AppendSeq([]string{}, set.Members()) })
}

func as[T any](v Value, t record.Type, get func(record.Value) T) (result T, ok bool) {
	held, err := v.v.As(t)
	if err != nil || v.IsNull() {
		return result, false
	}
	return get(held), true
}

// String returns a string as it is, a time in RFC 3339 form, and any other
// value as JSON writes it.
func (v Value) String() string {
	switch v.v.Type() {
	case record.String, record.Unfit:
		return v.v.Text()
	case record.Time:
		return v.v.String()
	}
	text, err := v.MarshalJSON()
	if err != nil {
		return v.v.String()
	}
	return string(text)
}

// MarshalJSON writes v as the HTTP interface does: a time as a string in
// RFC 3339 form, and a set as an array.
func (v Value) MarshalJSON() ([]byte, error) {
	return v.doc().MarshalJSON()
}

// UnmarshalJSON reads a whole number as an Int and any string as a String. A
// float or a time attribute accepts those, and AsFloat and AsTime read them.
func (v *Value) UnmarshalJSON(data []byte) error {
	var doc api.Value
	if err := api.Unmarshal(api.JSON, data, &doc); err != nil {
		return fmt.Errorf("reading a value: %w", err)
	}
	if doc.Type() == record.Unfit {
		return errorf(api.BadValue, "%s", doc.Text())
	}
	v.v = doc.Value
	return nil
}

func (v Value) doc() api.Value { return api.Value{Value: v.v} }

// doc sorts the attributes, so that a write repeated under the caller's own
// request key is the same request, byte for byte.
func (a Attrs) doc() api.Attrs {
	doc := make(api.Attrs, 0, len(a))
	for name, v := range a {
		doc = append(doc, api.Attr{Name: name, Value: v.v})
	}
	slices.SortFunc(doc, func(a, b api.Attr) int { return strings.Compare(a.Name, b.Name) })
	return doc
}
