package record

import (
	"testing"
	"time"
)

func everyType() Record {
	values := []Value{FloatValue(1), IntValue(2), StringValue("s"), BoolValue(true), TimeValue(time.Unix(3, 4)), "", SetValue("a", "b")}
	var fields []Field
	for i, v := range values {
		fields = append(fields, Field{Attr(i), v})
	}
	return New("id", fields, "").Stamp(1<<64-1, 1<<40)
}

func TestOnlyWholeRecordsAreWellFormed(t *testing.T) {
	r := everyType()
	for length := range len(r) + 1 {
		if got := r[:length].WellFormed(); got != (length == len(r)) {
			t.Errorf("for %d of %d bytes, got %v", length, len(r), got)
		}
	}
	for _, v := range []Value{FloatValue(1)[:5], SetValue("ab")[:3], UnfitValue("no")} {
		if New("id", []Field{{0, v}}, "").WellFormed() {
			t.Errorf("the value %q passed", string(v))
		}
	}
}

func FuzzWellFormed(f *testing.F) {
	f.Add(string(everyType()))
	f.Fuzz(func(t *testing.T, text string) {
		r := Record(text)
		if !r.WellFormed() {
			return
		}
		for attr, v := range r.Fields() {
			if _, err := v.As(v.Type()); r.Get(attr) != v || v.String() == "" {
				t.Fatalf("attribute %d is %v (%v)", attr, v, err)
			}
		}
		if !r.Patch(r, true).Stamp(r.Version(), r.Expiry()).WellFormed() {
			t.Fatal("its patch is not")
		}
	})
}
