package api

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vmihailenco/msgpack/v5"
	"pgregory.net/rapid"

	"github.com/parterre-kv/parterre/internal/record"
)

// packed encodes v with the library, which keeps the width of each Go number.
func packed(t *testing.T, v any) string {
	t.Helper()
	data, err := msgpack.Marshal(v)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// expectAttr reads a value between two others, which it must leave alone.
func expectAttr(t *testing.T, c Codec, value string, want record.Value) {
	t.Helper()
	doc := `{"a":1,"x":` + value + `,"z":2}`
	if c == Msgpack {
		doc = "\x83\xa1a\x01\xa1x" + value + "\xa1z\x02"
	}
	var got Attrs
	err := UnmarshalStrict(c, []byte(doc), &got)
	if err != nil || !slices.Equal(got, Attrs{{"a", record.IntValue(1)}, {"x", want}, {"z", record.IntValue(2)}}) {
		t.Errorf("%v %.40q gave %v, %v; want %v", c, value, got, err, want)
	}
}

func TestJSONValues(t *testing.T) {
	for text, want := range map[string]record.Value{
		`null`:                      "",
		`0`:                         record.IntValue(0),
		`-9223372036854775808`:      record.IntValue(math.MinInt64),
		`9007199254740993`:          record.IntValue(1<<53 + 1),
		` -2.5E+1 `:                 record.FloatValue(-25),
		`false`:                     record.BoolValue(false),
		`""`:                        record.StringValue(""),
		`"\"\\\/\b\f\n\r\t\u0000é"`: record.StringValue("\"\\/\b\f\n\r\t\x00é"),
		`"\ud83d\uDE8C \ufffd"`:     record.StringValue("🚌 \ufffd"),
		`"\\ud800"`:                 record.StringValue(`\ud800`),
		`[]`:                        record.SetValue(),
		`["b", "a", "b"]`:           record.SetValue("a", "b"),
		`1e999`:                     record.UnfitValue(`"1e999" is too large for a float`),
		`{"in":[{"]":"}"}]}`:        unfitObject,
		`["a",1]`:                   unfitList,
		`[null]`:                    unfitList,
		`[["a"],"b"]`:               unfitList,

		`[` + strings.Repeat(`"",`, maxMembers) + `""]`:       unfitLongSet,
		strings.Repeat("[", 9000) + strings.Repeat("]", 9000): unfitList,
	} {
		expectAttr(t, JSON, text, want)
	}
}

func TestMsgpackValues(t *testing.T) {
	long := strings.Repeat("x", 1<<16)
	for _, test := range []struct {
		in   any
		want record.Value
	}{
		{nil, ""},
		{true, record.BoolValue(true)},
		{-3, record.IntValue(-3)},
		{int8(-128), record.IntValue(-128)},
		{int16(-300), record.IntValue(-300)},
		{int32(math.MinInt32), record.IntValue(math.MinInt32)},
		{int64(math.MinInt64), record.IntValue(math.MinInt64)},
		{uint8(200), record.IntValue(200)},
		{uint32(math.MaxUint32), record.IntValue(math.MaxUint32)},
		{uint64(math.MaxInt64), record.IntValue(math.MaxInt64)},
		{uint64(1 << 63), record.FloatValue(1 << 63)},
		{uint64(math.MaxUint64), record.ParseNumber("18446744073709551615")},
		{float32(0.1), record.FloatValue(float64(float32(0.1)))},
		{2.0, record.FloatValue(2)},
		{math.NaN(), record.UnfitValue("NaN is not a finite number")},
		{long[:40], record.StringValue(long[:40])},
		{long[:300], record.StringValue(long[:300])},
		{long, record.StringValue(long)},
		{make([]string, 20), record.SetValue("")},
		{make([]string, maxMembers), record.SetValue("")},
		{make([]string, maxMembers+1), unfitLongSet},
		{time.Unix(7, 0), record.TimeValue(time.Unix(7, 0))},
		{time.Unix(7, 1), record.TimeValue(time.Unix(7, 1))},
		{time.Unix(-7, 1), record.TimeValue(time.Unix(-7, 1))},
		{time.Unix(1<<38, 0), record.UnfitValue("the year 10680 is outside 0 to 9999")},
		{time.Unix(math.MaxInt64, 0), unfitTimestamp},
		{[]byte("a"), unfitBinary},
		{[]any{"a", []any{}}, unfitList},
		{map[int]any{1: map[string]any{}}, unfitObject},
	} {
		expectAttr(t, Msgpack, packed(t, test.in), test.want)
	}
	expectAttr(t, Msgpack, "\xd4\x05\x00", unfitExtension)
	expectAttr(t, Msgpack, "\xd4\xff\x00", unfitTimestamp)
	expectAttr(t, Msgpack, "\xd7\xff\xff\xff\xff\xff\x00\x00\x00\x00", unfitTimestamp)
	expectAttr(t, Msgpack, strings.Repeat("\x91", 15)+"\x90", unfitList)
}

func strictly[T any](c Codec, doc string) error { return UnmarshalStrict(c, []byte(doc), new(T)) }

func TestBadDocuments(t *testing.T) {
	type object = map[string]any
	for detail, err := range map[string]error{
		`bad JSON at byte 9: unexpected end of JSON input`:                  strictly[Op](JSON, `{"attrs":`),
		`bad JSON at byte 3: invalid character '{' after top-level value`:   strictly[Op](JSON, `{}{}`),
		`bad JSON at byte 10001: invalid character '[' exceeded max depth`:  strictly[Op](JSON, strings.Repeat("[", 100_000)),
		`bad JSON at byte 10: the text is not UTF-8`:                        strictly[Op](JSON, "{\"id\":\"é\xff\"}"),
		`bad JSON at byte 8: \ud800 is half of a surrogate pair`:            strictly[Op](JSON, `{"id":"\ud800"}`),
		`bad JSON at byte 8: \ud801 is half of a surrogate pair`:            strictly[Op](JSON, `{"id":"\ud801\u0041"}`),
		`bad JSON at byte 10: \udc00 is half of a surrogate pair`:           strictly[Op](JSON, `{"id":"\\\udc00\ud800"}`),
		`bad msgpack: msgpack is cut short, or declares more than it holds`: strictly[Batch](Msgpack, "\x81\xa3ops\xdd\xff\xff\xff\xff"),
		`bad msgpack: 1 bytes follow the msgpack value`:                     strictly[Op](Msgpack, "\x80\x80"),

		`the document must be an object, not null`:                strictly[Op](JSON, `null`),
		`the document must be an object, not an array`:            strictly[Batch](JSON, `[]`),
		`the document names "filter" twice`:                       strictly[Search](JSON, `{"filter":"a","filter":null}`),
		`the document has an unknown field "Ops"; it takes ops`:   strictly[Batch](JSON, `{"Ops":[]}`),
		`the document must have strings as names, not a number`:   strictly[Op](Msgpack, "\x81\x01\x01"),
		`near has an unknown field "lng"; it takes lat, lon`:      strictly[Search](Msgpack, packed(t, object{"near": object{"lng": 1}})),
		`ops must be an array, not an object`:                     strictly[Batch](JSON, `{"ops":{}}`),
		`ops[1].ttl must be a string, not a number`:               strictly[Batch](JSON, `{"ops":[{},{"ttl":30}]}`),
		`ops[0].if_version must be at least 1, or be left out`:    strictly[Batch](JSON, `{"ops":[{"if_version":0}]}`),
		`ops[0].attrs names "a" twice`:                            strictly[Batch](JSON, `{"ops":[{"attrs":{"a":1,"\u0061":null}}]}`),
		`ops[1].attrs names "b" twice`:                            strictly[Batch](JSON, `{"ops":[{"attrs":{"a":1,"b":1}},{"attrs":{"b":1,"b":1}}]}`),
		`attrs names "c" twice`:                                   strictly[Op](Msgpack, "\x81\xa5attrs\x82\xa1c\x01\xa1c\x02"),
		`attrs must be an object, not an array`:                   strictly[Op](JSON, `{"attrs":[]}`),
		`attrs must have strings as names, not binary data`:       strictly[Op](Msgpack, "\x81\xa5attrs\x81\xc4\x01a\x01"),
		`attributes names "a" twice`:                              strictly[Spec](JSON, `{"attributes":{"a":"int","a":"int"}}`),
		`attributes."a b" must be a string, not a boolean`:        strictly[Spec](JSON, `{"attributes":{"a b":true}}`),
		`descending must be true or false, not a string`:          strictly[Search](JSON, `{"descending":"yes"}`),
		`value must be binary data, not a string`:                 strictly[Op](Msgpack, packed(t, object{"value": "aGk="})),
		`value must be a base64 string, not an array`:             strictly[Op](JSON, `{"value":[1]}`),
		`slots[0] must have 2 items, not 3`:                       strictly[Group](JSON, `{"slots":[[1,2,3]]}`),
		`limit must be a whole number that fits 64 bits, not 1.5`: strictly[Search](JSON, `{"limit":1.5}`),
		`near.lat must be a finite number, not a string`:          strictly[Search](JSON, `{"near":{"lat":"1"}}`),

		`near.lat must be a finite number: NaN is not a finite number`:                     strictly[Search](Msgpack, packed(t, object{"near": object{"lat": math.NaN()}})),
		`near.lon must be a finite number: "1e999" is too large for a float`:               strictly[Search](JSON, `{"near":{"lon":1e999}}`),
		`value must be standard base64, with padding: illegal base64 data at input byte 2`: strictly[Op](JSON, `{"value":"hi!"}`),
		`limit must be a whole number that fits 64 bits, not 9.223372036854776e+18`:        strictly[Search](Msgpack, packed(t, object{"limit": uint64(1 << 63)})),
		`if_version must be a whole number that fits 64 bits without a sign, not -1`:       strictly[Op](Msgpack, packed(t, object{"if_version": -1})),
		`if_version must be a whole number that fits 64 bits without a sign, not -2`:       strictly[Op](JSON, `{"if_version":-2}`),

		`if_version must be a whole number that fits 64 bits without a sign, not 1.8446744073709552e+19`: strictly[Op](JSON, `{"if_version":18446744073709551616}`),
	} {
		expectProblem(t, err, BadRequest, detail)
	}
}

func TestLenientDecodingSkipsUnknownFieldsAndReplacesTheTarget(t *testing.T) {
	newer := map[string]any{"id": "a", "later": []any{map[string]any{"id": "b"}, 1}, "version": 3}
	for c, doc := range map[Codec]string{
		JSON:    `{"id":"a","later":[{"id":"b"},1],"version":3}`,
		Msgpack: packed(t, newer),
	} {
		got := Result{Error: Problemf(Internal, "left over")}
		if err := Unmarshal(c, []byte(doc), &got); err != nil || got != (Result{ID: "a", Version: 3}) {
			t.Errorf("%v: got %+v, %v", c, got, err)
		}
	}
}

func TestLimitsAreExact(t *testing.T) {
	for _, c := range codecs {
		op, spec := Op{}, Spec{Attributes: map[string]string{}}
		for i := range record.MaxAttrs {
			op.Attrs = append(op.Attrs, Attr{Name: fmt.Sprint(i)})
			spec.Attributes[fmt.Sprint(i)] = "int"
		}
		batch := Batch{Ops: make([]Op, MaxBatch)}
		if !reflect.DeepEqual(roundTrip(t, c, &op), &op) || !reflect.DeepEqual(roundTrip(t, c, &spec), &spec) ||
			len(roundTrip(t, c, &batch).Ops) != MaxBatch {
			t.Errorf("%v changed a document at its limit", c)
		}
		op.Attrs, spec.Attributes["more"], batch.Ops = append(op.Attrs, Attr{Name: "more"}), "int", append(batch.Ops, Op{})
		expectProblem(t, strictly[Op](c, string(mustMarshal(t, c, &op))), OverLimit, "attrs is over the limit of 256 attributes")
		expectProblem(t, strictly[Spec](c, string(mustMarshal(t, c, &spec))), OverLimit, "attributes is over the limit of 256 attributes")
		expectProblem(t, strictly[Batch](c, string(mustMarshal(t, c, &batch))), OverLimit, "ops is over the limit of 10000 items")
	}
}

func TestMillionsOfItemsAreNeverBuilt(t *testing.T) {
	const items = 2_000_000
	msgpackList := func(name, item string) []byte {
		head := binary.BigEndian.AppendUint32([]byte("\x81"+packed(t, name)+"\xdd"), items)
		return append(head, bytes.Repeat([]byte(item), items)...)
	}
	jsonOps := []byte(`{"ops":[` + strings.Repeat(`{},`, items) + `{}]}`)
	ops, params := msgpackList("ops", "\x80"), msgpackList("params", "\x00")
	sets := []byte(packed(t, map[string]any{"params": slices.Repeat([][]string{make([]string, maxMembers)}, 10)}))

	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	expectProblem(t, UnmarshalStrict(JSON, jsonOps, new(Batch)), OverLimit, "ops is over the limit of 10000 items")
	expectProblem(t, UnmarshalStrict(Msgpack, ops, new(Batch)), OverLimit, "ops is over the limit of 10000 items")
	expectProblem(t, UnmarshalStrict(Msgpack, params, new(Search)), OverLimit, "params is over the limit of 10000 items")
	if err := UnmarshalStrict(Msgpack, sets, new(Search)); err != nil {
		t.Error(err)
	}
	runtime.ReadMemStats(&after)
	if spent, input := after.TotalAlloc-before.TotalAlloc, len(jsonOps)+len(ops)+len(params)+len(sets); spent > 4*uint64(input) {
		t.Errorf("%d bytes of input took %d bytes of memory", input, spent)
	}
}

// Decoding reuses the names of the record before, which must never show.
func TestNeighbouringRecordsDoNotMix(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		batch, repeats := Batch{Ops: []Op{}}, false
		for _, names := range rapid.SliceOf(rapid.SliceOfN(rapid.SampledFrom([]string{"a", "b", "c", ""}), 1, 3)).Draw(t, "names") {
			var attrs Attrs
			for _, name := range names {
				attrs = append(attrs, Attr{name, record.IntValue(int64(len(batch.Ops)))})
			}
			batch.Ops = append(batch.Ops, Op{Attrs: attrs})
			slices.Sort(names)
			repeats = repeats || len(slices.Compact(names)) < len(attrs)
		}
		var got Batch
		err := UnmarshalStrict(JSON, mustMarshal(t, JSON, &batch), &got)
		if repeats != (err != nil) || !repeats && !reflect.DeepEqual(got, batch) {
			t.Fatalf("got %v, %v", got, err)
		}
	})
}
