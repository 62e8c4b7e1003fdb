package api

import (
	"encoding/json"
	"errors"
	"math"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/parterre-kv/parterre/internal/record"
)

var errNotUTF8 = errors.New("the text is not UTF-8")

// MarshalJSON implements json.Marshaler. No attributes are written as {}.
func (a Attrs) MarshalJSON() ([]byte, error) {
	size := len("{}")
	for _, attr := range a {
		size += len(attr.Name) + len(attr.Value) + 24 // punctuation, and a number spelt out
	}
	b := append(make([]byte, 0, size), '{')
	for i, attr := range a {
		if i > 0 {
			b = append(b, ',')
		}
		var err error
		if b, err = appendJSONString(b, attr.Name); err == nil {
			b, err = appendJSONValue(append(b, ':'), attr.Value)
		}
		if err != nil {
			return nil, badAttr(attr.Name, err)
		}
	}
	return append(b, '}'), nil
}

// MarshalJSON implements json.Marshaler.
func (v Value) MarshalJSON() ([]byte, error) {
	b, err := appendJSONValue(nil, v.Value)
	return b, badValue(err)
}

func badAttr(name string, reason error) error {
	return Problemf(BadValue, "attribute %s: %v", record.Quote(name), reason)
}

func badValue(reason error) error {
	if reason == nil {
		return nil
	}
	return Problemf(BadValue, "%v", reason)
}

func appendJSONValue(b []byte, v record.Value) ([]byte, error) {
	switch v.Type() {
	case record.Missing:
		return append(b, "null"...), nil
	case record.Float:
		return appendJSONFloat(b, v.Float()), nil
	case record.Int:
		return strconv.AppendInt(b, v.Int(), 10), nil
	case record.String:
		return appendJSONString(b, v.Text())
	case record.Bool:
		return strconv.AppendBool(b, v.Bool()), nil
	case record.Time:
		return append(v.Time().AppendFormat(append(b, '"'), time.RFC3339Nano), '"'), nil
	case record.Set:
		return appendJSONSet(b, v)
	}
	return nil, errors.New(v.Text())
}

// appendJSONFloat writes the shortest decimal that reads back as f. From 2^53
// up, its plain digits would be read as an exact whole number, and another one.
func appendJSONFloat(b []byte, f float64) []byte {
	if size := math.Abs(f); size >= 1<<53 || size != 0 && size < 1e-6 {
		return strconv.AppendFloat(b, f, 'e', -1, 64)
	}
	return strconv.AppendFloat(b, f, 'f', -1, 64)
}

func appendJSONSet(b []byte, set record.Value) (_ []byte, err error) {
	b = append(b, '[')
	start := len(b)
	for member := range set.Members() {
		if len(b) > start {
			b = append(b, ',')
		}
		if b, err = appendJSONString(b, member); err != nil {
			return nil, err
		}
	}
	return append(b, ']'), nil
}

func appendJSONString(b []byte, s string) ([]byte, error) {
	if !utf8.ValidString(s) {
		return nil, errNotUTF8
	}
	for i := range len(s) {
		if c := s[i]; c < ' ' || c == '"' || c == '\\' {
			escaped, err := json.Marshal(s)
			return append(b, escaped...), err
		}
	}
	return append(append(append(b, '"'), s...), '"'), nil
}
