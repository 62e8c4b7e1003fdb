package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"reflect"
	"testing"
	"time"

	"github.com/vmihailenco/msgpack/v5"
	"pgregory.net/rapid"

	"github.com/parterre-kv/parterre/internal/record"
)

var codecs = []Codec{JSON, Msgpack}

var (
	anyTime = rapid.Custom(func(t *rapid.T) time.Time {
		const year0, year10000 = -62167219200, 253402300800
		return time.Unix(rapid.Int64Range(year0, year10000-1).Draw(t, "s"), rapid.Int64Range(0, 1e9-1).Draw(t, "ns")).UTC()
	})
	anyFloat = rapid.OneOf(rapid.Float64(), rapid.Map(rapid.Int64(), func(n int64) float64 { return float64(n) }))
	anyValue = rapid.OneOf(
		rapid.Just(record.Value("")),
		rapid.Map(anyFloat, record.FloatValue),
		rapid.Map(rapid.Int64(), record.IntValue),
		rapid.Map(rapid.String(), record.StringValue),
		rapid.Map(rapid.Bool(), record.BoolValue),
		rapid.Map(anyTime, record.TimeValue),
		rapid.Map(rapid.SliceOf(rapid.String()), func(m []string) record.Value { return record.SetValue(m...) }),
	)
	anyAttr = rapid.Custom(func(t *rapid.T) Attr {
		return Attr{rapid.OneOf(rapid.SampledFrom([]string{"a", "b", "c"}), rapid.String()).Draw(t, "name"), anyValue.Draw(t, "value")}
	})
	anyAttrs = rapid.SliceOfNDistinct(anyAttr, 0, 5, func(a Attr) string { return a.Name })
)

// fill draws any document by reflection, so a new field is tested unasked.
func fill(t *rapid.T, v reflect.Value) {
	switch kind := v.Kind(); {
	case v.Type() == valueType:
		v.Set(reflect.ValueOf(Value{anyValue.Draw(t, "value")}))
	case v.Type() == timeType:
		v.Set(reflect.ValueOf(anyTime.Draw(t, "time")))
	case kind == reflect.Struct:
		for i := range v.NumField() {
			fill(t, v.Field(i))
		}
	case kind == reflect.Array:
		for i := range v.Len() {
			fill(t, v.Index(i))
		}
	case rapid.IntRange(0, 4).Draw(t, "zero") == 4:
	case v.Type() == attrsType:
		v.Set(reflect.ValueOf(Attrs(anyAttrs.Draw(t, "attrs"))))
	case kind == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		if fill(t, v.Elem()); v.Elem().Kind() == reflect.Slice && v.Elem().IsNil() {
			v.SetZero() // both are written as null
		}
	case kind == reflect.Slice:
		n := rapid.IntRange(0, 3).Draw(t, "len")
		v.Set(reflect.MakeSlice(v.Type(), n, n))
		for i := range n {
			fill(t, v.Index(i))
		}
	case kind == reflect.Map:
		v.Set(reflect.MakeMap(v.Type()))
		for _, name := range rapid.SliceOfN(rapid.String(), 0, 3).Draw(t, "names") {
			item := reflect.New(v.Type().Elem()).Elem()
			fill(t, item)
			v.SetMapIndex(reflect.ValueOf(name), item)
		}
	case kind == reflect.String:
		v.SetString(rapid.String().Draw(t, "string"))
	case kind == reflect.Bool:
		v.SetBool(true)
	case v.CanInt():
		v.SetInt(rapid.Int64().Draw(t, "int"))
	case v.CanUint():
		v.SetUint(rapid.Uint64().Draw(t, "uint"))
	default:
		v.SetFloat(anyFloat.Draw(t, "float") + 0) // adding 0 turns -0 into 0
	}
}

func mustMarshal[T any](t rapid.TB, c Codec, v *T) []byte {
	t.Helper()
	data, err := Marshal(c, v)
	if err != nil {
		t.Fatalf("encode %v: %v", c, err)
	}
	return data
}

func roundTrip[T any](t rapid.TB, c Codec, v *T) *T {
	t.Helper()
	back := new(T)
	if err := UnmarshalStrict(c, mustMarshal(t, c, v), back); err != nil {
		t.Fatalf("decode %v: %v", c, err)
	}
	return back
}

func documentsRoundTrip[T any](t *testing.T) {
	t.Run(reflect.TypeFor[T]().Name(), rapid.MakeCheck(func(t *rapid.T) {
		var doc T
		fill(t, reflect.ValueOf(&doc).Elem())
		want, err := json.Marshal(doc)
		if err != nil {
			t.Fatal(err)
		}
		for _, c := range codecs {
			if got := mustMarshal(t, JSON, roundTrip(t, c, &doc)); !bytes.Equal(got, want) {
				t.Fatalf("through %v:\n got %s\nwant %s", c, got, want)
			}
		}
		var byLibrary T
		if err := json.Unmarshal(want, &byLibrary); err != nil {
			t.Fatal(err)
		}
		if got := roundTrip(t, JSON, &doc); !reflect.DeepEqual(*got, byLibrary) {
			t.Fatalf("read %+v, but encoding/json reads %+v", *got, byLibrary)
		}
	}))
}

func TestDocumentsRoundTrip(t *testing.T) {
	documentsRoundTrip[Status](t)
	documentsRoundTrip[Collections](t)
	documentsRoundTrip[Spec](t)
	documentsRoundTrip[Collection](t)
	documentsRoundTrip[Plan](t)
	documentsRoundTrip[Batch](t)
	documentsRoundTrip[Results](t)
	documentsRoundTrip[Search](t)
	documentsRoundTrip[Page](t)
}

func TestValuesReadBackTheSame(t *testing.T) {
	check := func(t rapid.TB, v record.Value) {
		if got := roundTrip(t, Msgpack, &Value{v}); got.Value != v {
			t.Fatalf("msgpack turned %v into %v", v, got)
		}
		// JSON has no types: the attribute's own brings the value back.
		if got, err := roundTrip(t, JSON, &Value{v}).As(v.Type()); got != v || err != nil {
			t.Fatalf("JSON turned %v into %v, %v", v, got, err)
		}
	}
	for _, f := range []float64{1<<53 - 1, 1 << 53, 1<<62 + 1024, -(1<<62 + 1024), 1 << 63, 1e21, 1e23, 1e-7, math.MaxFloat64, math.SmallestNonzeroFloat64} {
		check(t, record.FloatValue(f))
	}
	rapid.Check(t, func(t *rapid.T) { check(t, anyValue.Draw(t, "value")) })
}

func TestEncodings(t *testing.T) {
	zero := 0
	noon := time.Date(2017, 4, 18, 14, 0, 0, 5, time.FixedZone("", 2*3600))
	for want, page := range map[string]Page{
		`{"records":[],"regions":[0]}`: {Records: []Record{}},
		`{"ids":[],"regions":[0]}`:     {IDs: []string{}},
		`{"count":0,"regions":[0]}`:    {Count: &zero},

		`{"records":[{"id":"a","version":1,"attrs":{}}],"regions":[0]}`: {Records: []Record{{ID: "a", Version: 1}}},

		`{"records":[{"id":"a","version":1,"attrs":{"n":9007199254740993,"s":[],"t":"2017-04-18T12:00:00.000000005Z"},"value":"aGk="}],"regions":[0]}`: {
			Records: []Record{{ID: "a", Version: 1, Value: []byte("hi"), Attrs: Attrs{
				{"n", record.IntValue(1<<53 + 1)}, {"s", record.SetValue()}, {"t", record.TimeValue(noon)},
			}}},
		},
	} {
		page.Regions = []int{0}
		if got := mustMarshal(t, JSON, &page); string(got) != want {
			t.Errorf("JSON is %s, want %s", got, want)
		}
		// An independent reader must find the same fields in the msgpack.
		var fromMsgpack, fromJSON any
		if err := msgpack.Unmarshal(mustMarshal(t, Msgpack, &page), &fromMsgpack); err != nil {
			t.Fatal(err)
		}
		if err := json.Unmarshal([]byte(want), &fromJSON); err != nil {
			t.Fatal(err)
		}
		if got, want := shape(fromMsgpack), shape(fromJSON); got != want {
			t.Errorf("msgpack has the shape %s, want %s", got, want)
		}
	}
}

// shape prints a decoded document with its scalars blanked.
func shape(v any) string {
	switch v := v.(type) {
	case nil:
		return "null"
	case map[string]any:
		for name, item := range v {
			v[name] = shape(item)
		}
		return fmt.Sprint(v)
	case []any:
		for i, item := range v {
			v[i] = shape(item)
		}
		return fmt.Sprint(v)
	}
	return "_"
}

func TestUnwritableValuesAreRefusedByName(t *testing.T) {
	for _, test := range []struct {
		codec Codec
		value record.Value
		want  string
	}{
		{JSON, record.FloatValue(math.NaN()), `attribute "x": NaN is not a finite number`},
		{Msgpack, record.FloatValue(math.NaN()), `attribute "x": NaN is not a finite number`},
		{JSON, record.StringValue("\xff"), `attribute "x": the text is not UTF-8`},
		{JSON, record.SetValue("a", "\xff"), `attribute "x": the text is not UTF-8`},
	} {
		_, err := Marshal(test.codec, &Op{Attrs: Attrs{{"x", test.value}}})
		expectProblem(t, err, BadValue, test.want)
	}
}

func expectProblem(t *testing.T, err error, code Code, detail string) {
	t.Helper()
	if p, ok := errors.AsType[*Problem](err); !ok || p.Code != code || err.Error() != detail {
		t.Errorf("got %#v\nwant %s: %s", err, code, detail)
	}
}

func TestCodecFor(t *testing.T) {
	for contentType, want := range map[string]Codec{
		"":                                JSON,
		"Application/JSON; charset=utf-8": JSON,
		ProblemType:                       JSON,
		JSON.ContentType():                JSON,
		Msgpack.ContentType():             Msgpack,
		" application/x-msgpack ":         Msgpack,
	} {
		if got, ok := CodecFor(contentType); got != want || !ok {
			t.Errorf("CodecFor(%q) = %v, %v", contentType, got, ok)
		}
	}
	if _, ok := CodecFor("text/html"); ok {
		t.Error("HTML has a codec")
	}
}
