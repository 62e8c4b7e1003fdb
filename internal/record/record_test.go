package record

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// model is the naive twin of a Record.
type model struct {
	id, data string
	fields   map[Attr]Value
	version  uint64
	expiry   int64
}

func drawModel(t *rapid.T) model {
	// Lengths on both sides of where a uvarint grows.
	text := rapid.Map(rapid.SampledFrom([]int{0, 1, 126, 127, 128, 512, 20_000}), func(n int) string { return strings.Repeat("\x80", n) })
	value := rapid.OneOf(rapid.Just(Value("")), rapid.Map(rapid.Int64(), IntValue), rapid.Map(text, StringValue))
	return model{
		id:     text.Draw(t, "id"),
		data:   rapid.String().Draw(t, "data"),
		fields: rapid.MapOf(rapid.SampledFrom([]Attr{0, 1, 2, 127, 128, 255}), value).Draw(t, "fields"),
	}
}

func (m model) record() Record {
	var fields []Field
	for _, a := range slices.Backward(slices.Sorted(maps.Keys(m.fields))) {
		fields = append(fields, Field{a, m.fields[a]})
	}
	return New(m.id, fields, m.data)
}

func (m model) check(t *rapid.T, r Record) {
	if r.ID() != m.id || r.Data() != m.data || r.Version() != m.version || r.Expiry() != m.expiry {
		t.Fatalf("got id %q, data %q, version %d, expiry %d", r.ID(), r.Data(), r.Version(), r.Expiry())
	}
	var got, want []Field
	for i := range MaxAttrs {
		a := Attr(i)
		if r.Get(a) != m.fields[a] {
			t.Fatalf("attribute %d is %v, want %v", a, r.Get(a), m.fields[a])
		}
		if m.fields[a] != "" {
			want = append(want, Field{a, m.fields[a]})
		}
	}
	for a, v := range r.Fields() {
		got = append(got, Field{a, v})
	}
	if !slices.Equal(got, want) {
		t.Fatalf("fields are %v, want %v", got, want)
	}
}

func TestRecordsReadBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := drawModel(t)
		r := m.record()
		m.check(t, r)
		m.version, m.expiry = rapid.Uint64().Draw(t, "version"), rapid.Int64().Draw(t, "expiry")
		stamped := r.Stamp(1<<40, 1<<40).Stamp(m.version, m.expiry)
		if m.check(t, stamped); stamped.Size() != r.Size() {
			t.Fatalf("a stamp took the size from %d to %d", r.Size(), stamped.Size())
		}
	})
}

func TestPatchLaysFieldsOver(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m, patch, withData := drawModel(t), drawModel(t), rapid.Bool().Draw(t, "withData")
		got := m.record().Stamp(9, 9).Patch(patch.record(), withData)
		maps.Copy(m.fields, patch.fields)
		maps.DeleteFunc(m.fields, func(_ Attr, v Value) bool { return v == "" })
		if withData {
			m.data = patch.data
		}
		if m.check(t, got); got != m.record() {
			t.Fatal("the result differs from a record written whole")
		}
	})
}

func TestStoredRecordsNeverChange(t *testing.T) {
	r := New("id", []Field{{7, BoolValue(true)}, {1, StringValue("x")}}, "data").Stamp(300, 5)
	if want := Record("\x02id\xac\x02\x05\x08\x01\x02\x03x\x07\x02\x04\x01data"); r != want || r.Size() != 14 {
		t.Errorf("got %q of size %d, want %q", r, r.Size(), want)
	}
}
