package demand

import (
	"math"
	"strings"
	"unicode/utf8"

	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/regions"
)

const (
	// maxText is how many bytes of a string a summary keeps.
	maxText = 128
	// maxHeld is the size above which a sample keeps only a record's outline.
	maxHeld = 1 << 10
)

// pointOf returns the place of r on an axis, in a form that a summary may keep:
// short, and sharing no memory with r.
func pointOf(axis record.Attr, r record.Record) regions.Point {
	v := string(r.Get(axis))
	if len(v) <= 1+maxText {
		return regions.Point{Value: strings.Clone(v), Hash: regions.Hash(r.ID())}
	}
	end := 1 + maxText
	for end > 1 && !utf8.RuneStart(v[end]) {
		end--
	}
	// No cut this short parts the strings that go on from it, so they are one point.
	return regions.Point{Value: strings.Clone(v[:end]), Hash: math.MaxUint64}
}

// clip returns as much of a value as settles its place among points.
func clip(v record.Value) record.Value {
	if len(v) <= 2+maxText {
		return v
	}
	return record.Value(strings.Clone(string(v[:2+maxText])))
}

// outline returns a small record with the same points as r, which may be "".
func outline(r record.Record) record.Record {
	if len(r) <= maxHeld {
		return r.Clone()
	}
	var fields []record.Field
	for attr, v := range r.Fields() {
		if v.Type().Ordered() {
			fields = append(fields, record.Field{Attr: attr, Value: clip(v)})
		}
	}
	return record.New(r.ID(), fields, "")
}
