package client

import (
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"
)

func TestValues(t *testing.T) {
	noon := time.Date(2017, 4, 18, 13, 0, 0, 5, time.FixedZone("", 3600))
	for _, tc := range []struct {
		value      Value
		typ        Type
		json, text string
		readings   string
	}{
		{Null(), "", `null`, "null", ""},
		{Float(0.1), TypeFloat, `0.1`, "0.1", "float 0.1"},
		{Float(3), TypeFloat, `3`, "3", "float 3, int 3"},
		{Int(-3), TypeInt, `-3`, "-3", "float -3, int -3"},
		{Int(math.MaxInt64), TypeInt, `9223372036854775807`, "9223372036854775807", "int 9223372036854775807"},
		{String(`a"b`), TypeString, `"a\"b"`, `a"b`, `string a"b`},
		{Bool(false), TypeBool, `false`, "false", "bool false"},
		{Time(noon), TypeTime, `"2017-04-18T12:00:00.000000005Z"`, "2017-04-18T12:00:00.000000005Z", "time 2017-04-18 12:00:00.000000005 +0000 UTC"},
		{Set("b", "a", "b"), TypeSet, `["a","b"]`, `["a","b"]`, "set [a b]"},
		{Set(), TypeSet, `[]`, `[]`, "set []"},
	} {
		v := tc.value
		if got := string(must(json.Marshal(v))); got != tc.json || v.Type() != tc.typ || v.String() != tc.text || readings(v) != tc.readings {
			t.Errorf("got %s, %q, %q, %q; want %+v", got, v.Type(), v, readings(v), tc)
		}
		var back Value
		if err := json.Unmarshal([]byte(tc.json), &back); err != nil || !strings.Contains(readings(back), tc.readings) {
			t.Errorf("%s was read as %q, %v", tc.json, readings(back), err)
		}
	}
}

// readings lists what each accessor that accepts v returns.
func readings(v Value) string {
	var all []string
	note := func(name string) func(any, bool) {
		return func(got any, ok bool) {
			if ok {
				all = append(all, fmt.Sprint(name, " ", got))
			}
		}
	}
	note("float")(v.AsFloat())
	note("int")(v.AsInt())
	note("string")(v.AsString())
	note("bool")(v.AsBool())
	note("time")(v.AsTime())
	note("set")(v.AsSet())
	return strings.Join(all, ", ")
}

func TestValuesThatNoAttributeHolds(t *testing.T) {
	for _, v := range []Value{Float(math.NaN()), Float(math.Inf(-1)), Time(time.Date(10_000, 1, 1, 0, 0, 0, 0, time.UTC))} {
		if _, err := json.Marshal(v); err == nil || v.IsNull() || v.Type() != "" || readings(v) != "" {
			t.Errorf("%v passes for a value", v)
		}
	}
	for _, text := range []string{`1e999`, `9223372036854775809`, `{"a":1}`, `[1]`} {
		var v Value
		if err := json.Unmarshal([]byte(text), &v); err == nil {
			t.Errorf("%s was read as %v", text, v)
		}
	}
}
