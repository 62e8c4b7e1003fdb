package edgeindex

import (
	"fmt"
	"maps"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/parterre-kv/parterre/internal/cql"
	"github.com/parterre-kv/parterre/internal/record"
)

// These types are shared with the server. Of their methods, only those named
// here are part of this package's interface, and the bytes of a Record or a Value
// are no part of it.
type (
	// Record is an immutable record, made by [Schema.Record]; "" is no record,
	// and its methods panic.
	// Its method ID returns its id, and Get the [Value] of an [Attr].
	Record = record.Record

	// Value is a typed value; "" is a missing one. Its method Type says which of
	// Float, Int, Text, Bool, Time and Members may be called to read it; another
	// panics or returns nonsense. String formats any value.
	Value = record.Value

	// Type is the type of an attribute.
	Type = record.Type

	// Attr is the number of an attribute in its schema.
	Attr = record.Attr

	// Position names the attributes, Lat and Lon, that hold degrees of latitude
	// and longitude.
	Position = record.Position

	// Filter is a condition on records, made by [Schema.Filter]. Its method
	// Match tests one. It is immutable.
	Filter = cql.Filter
)

// The types of attribute, and the Go values that each takes. Any takes nil,
// for a missing value.
const (
	Float  = record.Float  // a finite float64, or an int or int64 that it holds exactly
	Int    = record.Int    // an int or int64, or a whole float64
	String = record.String // a string of UTF-8
	Bool   = record.Bool   // a bool
	Time   = record.Time   // a time.Time, or a string in RFC 3339
	Set    = record.Set    // a []string
)

// Schema names and types the attributes of some records. It is immutable.
type Schema struct{ schema *record.Schema }

// NewSchema returns a schema of at most 256 attributes, numbered in the order
// of their names. Numeric ones named lat and lon (or latitude, lng, long or
// longitude, in any case) are the position that spatial filters test.
func NewSchema(types map[string]Type) (*Schema, error) {
	if len(types) > record.MaxAttrs {
		return nil, fmt.Errorf("a schema has at most %d attributes, not %d", record.MaxAttrs, len(types))
	}
	var attributes []record.Attribute
	for _, name := range slices.Sorted(maps.Keys(types)) {
		if _, err := record.ParseType(types[name].String()); err != nil {
			return nil, fmt.Errorf("attribute %s: %w", record.Quote(name), err)
		}
		attributes = append(attributes, record.Attribute{Name: name, Type: types[name]})
	}
	return &Schema{record.NewSchema(attributes, "", "")}, nil
}

// Attr returns the attribute with the given name, if there is one.
func (s *Schema) Attr(name string) (Attr, bool) {
	a, _, ok := s.schema.Lookup(name)
	return a, ok
}

// Position returns the attributes that hold the position, if there are any.
func (s *Schema) Position() (Position, bool) { return s.schema.Position() }

// Record returns a record of at most 64 KiB with the given values, by attribute
// name. The id is 1 to 512 bytes of UTF-8.
func (s *Schema) Record(id string, values map[string]any) (Record, error) {
	if id == "" || len(id) > record.MaxID || !utf8.ValidString(id) {
		return "", fmt.Errorf("the id %s is not 1 to %d bytes of UTF-8", record.Quote(id), record.MaxID)
	}
	fields := make([]record.Field, 0, len(values))
	for name, value := range values {
		a, t, ok := s.schema.Lookup(name)
		if !ok {
			return "", fmt.Errorf("the schema has no attribute %s", record.Quote(name))
		}
		v, err := valueOf(value).As(t)
		if err != nil {
			return "", fmt.Errorf("attribute %s: %w", record.Quote(name), err)
		}
		if v != "" {
			fields = append(fields, record.Field{Attr: a, Value: v})
		}
	}
	r := record.New(id, fields, "")
	if r.Size() > record.MaxSize {
		return "", fmt.Errorf("a record has at most %d bytes, not %d", record.MaxSize, r.Size())
	}
	return r, nil
}

// Filter compiles a filter in the CQL2 subset that docs/filters.md describes,
// such as "battery < ? AND kind IN ('bus', 'tram')". Params fill its placeholders.
func (s *Schema) Filter(text string, params ...any) (*Filter, error) {
	values := make([]Value, len(params))
	for i, p := range params {
		values[i] = valueOf(p)
	}
	return cql.Compile(text, values, s.schema)
}

func valueOf(v any) Value {
	switch v := v.(type) {
	case nil:
		return ""
	case float64:
		return record.FloatValue(v)
	case int:
		return record.IntValue(int64(v))
	case int64:
		return record.IntValue(v)
	case string:
		return record.StringValue(v)
	case bool:
		return record.BoolValue(v)
	case time.Time:
		return record.TimeValue(v)
	case []string:
		return record.SetValue(v...)
	}
	return record.UnfitValue(fmt.Sprintf("no attribute takes a Go %T", v))
}
