package record

import (
	"math"
	"math/big"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestParseNumber(t *testing.T) {
	for text, want := range map[string]Value{
		"0":                    IntValue(0),
		"-0.0":                 IntValue(0),
		"+12.":                 IntValue(12),
		"9007199254740993.00":  IntValue(1<<53 + 1),
		"-9223372036854775808": IntValue(math.MinInt64),
		"9223372036854775808":  FloatValue(1 << 63),
		".0":                   FloatValue(0),
		"0.1":                  FloatValue(0.1),
		"1.0e3":                FloatValue(1000),
		"1e300":                FloatValue(1e300),
	} {
		if got := ParseNumber(text); got != want {
			t.Errorf("%s is the %v %v, want the %v %v", text, got.Type(), got, want.Type(), want)
		}
	}
}

func TestUnfitValuesSayWhy(t *testing.T) {
	for want, values := range map[string][]Value{
		"is not a number":        {ParseNumber(""), ParseNumber("."), ParseNumber("1 "), ParseNumber("0x10"), ParseNumber("0x1p4"), ParseNumber("1_000")},
		"is not a finite number": {ParseNumber("NaN"), ParseNumber("-inf"), FloatValue(math.NaN()), FloatValue(math.Inf(1))},
		"too large for a float":  {ParseNumber("1e309"), ParseNumber(strings.Repeat("9", 400))},
		"a float would round it": {ParseNumber("9223372036854775809"), ParseNumber("-9223372036854775809.0")},
		"not an RFC 3339 time":   {ParseTime("2017-04-18"), ParseTime("2017-02-30T00:00:00Z"), ParseTime("2017-04-18T23:00:00")},
		"outside 0 to 9999":      {ParseTime("9999-12-31T23:59:59-01:00"), ParseTime("0000-01-01T00:00:00+01:00")},
	} {
		for i, v := range values {
			if _, err := v.As(v.Implies()); v.Type() != Unfit || err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("value %d is the %v %v, with error %v; want %q", i, v.Type(), v, err, want)
			}
		}
	}
}

func TestAs(t *testing.T) {
	const refused = Value("refused")
	for _, c := range []struct {
		from Value
		to   Type
		want Value
	}{
		{"", Int, ""},
		{IntValue(1 << 53), Float, FloatValue(1 << 53)},
		{IntValue(1<<53 + 1), Float, refused},
		{IntValue(math.MaxInt64), Float, refused},
		{IntValue(math.MinInt64), Float, FloatValue(math.MinInt64)},
		{FloatValue(-3), Int, IntValue(-3)},
		{FloatValue(2.5), Int, refused},
		{FloatValue(1 << 53), Int, refused}, // it may have been rounded already
		{StringValue("1970-01-01t01:00:00.000000001+01:00"), Time, TimeValue(time.Unix(0, 1))},
		{StringValue("noon"), Time, refused},
		{StringValue("1"), Float, refused},
		{BoolValue(true), Int, refused},
		{StringValue("\xff"), String, refused},
		{SetValue("a", "\xff"), Set, refused},
		{SetValue(strings.Repeat("a", 200)), Set, SetValue(strings.Repeat("a", 200))},
	} {
		got, err := c.from.As(c.to)
		if err != nil {
			got = refused
		}
		if got != c.want {
			t.Errorf("%v as %v: got %q, %v", c.from, c.to, string(got), err)
		}
	}
	if IntValue(1).Implies() != Float || SetValue().Implies() != Set {
		t.Error("a first number should make a float, and a first set a set")
	}
}

func TestWholeNumbersAreExactOrRefused(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := big.NewInt(rapid.Int64().Draw(t, "n"))
		n.Lsh(n, rapid.UintRange(0, 20).Draw(t, "shift"))
		parsed := ParseNumber(n.String())

		nearest, accuracy := n.Float64()
		if got, err := parsed.As(Float); (err == nil) != (accuracy == big.Exact) || err == nil && got.Float() != nearest {
			t.Fatalf("%v as a float: %v, %v", n, got, err)
		}
		if got, err := parsed.As(Int); (err == nil) != n.IsInt64() || err == nil && got.Int() != n.Int64() {
			t.Fatalf("%v as an int: %v, %v", n, got, err)
		}
	})
}

func TestFloatsParseBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		f := rapid.Float64().Draw(t, "f")
		if got, ok := ParseNumber(strconv.FormatFloat(f, 'g', -1, 64)).Number(); !ok || got != f {
			t.Fatalf("%v came back as %v, %v", f, got, ok)
		}
	})
}
