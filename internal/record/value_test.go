package record

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// checkEncoding holds a type to the two things that a Value promises: it reads
// back, and it sorts as what it stands for.
func checkEncoding[T any](t *testing.T, typ Type, gen *rapid.Generator[T], encode func(T) Value, decode func(Value) T, compare func(a, b T) int) {
	t.Run(typ.String(), rapid.MakeCheck(func(t *rapid.T) {
		a, b := gen.Draw(t, "a"), gen.Draw(t, "b")
		if v := encode(a); v.Type() != typ || compare(decode(v), a) != 0 {
			t.Fatalf("%v became the %v %v", a, v.Type(), v)
		}
		if got := cmp.Compare(encode(a), encode(b)); got != compare(a, b) {
			t.Fatalf("%v and %v compare as %d", a, b, got)
		}
	}))
}

func TestValuesReadBackAndSort(t *testing.T) {
	edges := []float64{-math.MaxFloat64, -math.SmallestNonzeroFloat64, math.Copysign(0, -1), 0, math.SmallestNonzeroFloat64, math.MaxFloat64}
	times := rapid.Custom(func(t *rapid.T) time.Time {
		const year0, year10000 = -62167219200, 253402300800
		return time.Unix(rapid.Int64Range(year0, year10000-1).Draw(t, "s"), rapid.Int64Range(0, 1e9-1).Draw(t, "ns"))
	})
	checkEncoding(t, Float, rapid.OneOf(rapid.Float64(), rapid.SampledFrom(edges)), FloatValue, Value.Float, cmp.Compare)
	checkEncoding(t, Int, rapid.Int64(), IntValue, Value.Int, cmp.Compare)
	checkEncoding(t, String, rapid.String(), StringValue, Value.Text, cmp.Compare)
	checkEncoding(t, Time, times, TimeValue, Value.Time, time.Time.Compare)
	if no, yes := BoolValue(false), BoolValue(true); no.Bool() || !yes.Bool() || no >= yes {
		t.Errorf("bools are %q and %q", string(no), string(yes))
	}
}

func TestSetsAreSortedAndDistinct(t *testing.T) {
	long := strings.Repeat("m", 200)
	given := []string{"z", long, "", "z"}
	if got := slices.Collect(SetValue(given...).Members()); !slices.Equal(got, []string{"", long, "z"}) || given[0] != "z" {
		t.Errorf("%q has members %q", given, got)
	}
	if SetValue().Type() != Set {
		t.Error("the empty set is missing")
	}
}

func TestStoredValuesNeverChange(t *testing.T) {
	for v, want := range map[Value]string{
		FloatValue(1):              "\x01\xbf\xf0\x00\x00\x00\x00\x00\x00",
		IntValue(-1):               "\x02\x7f\xff\xff\xff\xff\xff\xff\xff",
		StringValue("é"):           "\x03é",
		BoolValue(true):            "\x04\x01",
		TimeValue(time.Unix(2, 3)): "\x05\x80\x00\x00\x00\x00\x00\x00\x02\x00\x00\x00\x03",
		SetValue("b", "a"):         "\x06\x01a\x01b",
	} {
		if string(v) != want {
			t.Errorf("%v is stored as %q, want %q", v, string(v), want)
		}
	}
}

func TestDescriptions(t *testing.T) {
	for v, want := range map[Value]string{
		"":                                   "null",
		FloatValue(math.Copysign(0, -1)):     "0",
		IntValue(math.MinInt64):              "-9223372036854775808",
		BoolValue(false):                     "false",
		TimeValue(time.Unix(0, 5)):           "1970-01-01T00:00:00.000000005Z",
		SetValue("a"):                        "a set",
		StringValue("\x1b[2J\n"):             `"\x1b[2J\n"`,
		StringValue(strings.Repeat("€", 30)): `"` + strings.Repeat("€", 21) + `"…`,
	} {
		if got := v.String(); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestTypeNames(t *testing.T) {
	for typ := Missing; typ <= Unfit; typ++ {
		got, err := ParseType(typ.String())
		if declarable := typ != Missing && typ != Unfit; (err == nil) != declarable || declarable && got != typ {
			t.Errorf("ParseType(%q) = %v, %v", typ, got, err)
		}
		if want := slices.Contains([]Type{Float, Int, String, Bool, Time}, typ); typ.Ordered() != want {
			t.Errorf("%v: Ordered = %v", typ, !want)
		}
	}
}
