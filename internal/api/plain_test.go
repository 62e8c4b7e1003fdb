package api

import (
	"bytes"
	"fmt"
	"math"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/parterre-kv/parterre/internal/record"
)

// general is a list that the shortcuts do not recognise.
type general[T any] []T

// checkShortcuts holds that a list is read, refused and written as it would be
// without them.
func checkShortcuts[T any](t *testing.T, data []byte) {
	var quick []T
	var slow general[T]
	quickErr, slowErr := UnmarshalStrict(Msgpack, data, &quick), UnmarshalStrict(Msgpack, data, &slow)
	if !reflect.DeepEqual(quickErr, slowErr) || !reflect.DeepEqual(quick, []T(slow)) {
		t.Fatalf("read %+v, %v; want %+v, %v", quick, quickErr, slow, slowErr)
	}
	quickData, quickErr := Marshal(Msgpack, &quick)
	slowData, slowErr := Marshal(Msgpack, &slow)
	if !reflect.DeepEqual(quickErr, slowErr) || !bytes.Equal(quickData, slowData) {
		t.Fatalf("wrote %q, %v; want %q, %v", quickData, quickErr, slowData, slowErr)
	}
}

// withEachField returns plain, and a copy of it for each field of full that has
// that field too, and one that lacks it.
func withEachField[T any](plain, full T) general[T] {
	list := general[T]{plain}
	for i := range reflect.TypeFor[T]().NumField() {
		more, less := plain, plain
		value := reflect.ValueOf(full).Field(i)
		if value.IsZero() {
			panic(fmt.Sprintf("the test leaves out field %d of %T", i, plain))
		}
		reflect.ValueOf(&more).Elem().Field(i).Set(value)
		reflect.ValueOf(&less).Elem().Field(i).SetZero()
		list = append(list, more, less)
	}
	return list
}

func FuzzShortcuts(f *testing.F) {
	attrs, p, now := Attrs{{"a", record.FloatValue(1.5)}, {"b", record.SetValue("x")}}, Problemf(NotFound, "none"), time.Unix(1, 2)
	f.Add(mustMarshal(f, Msgpack, new(withEachField(Op{Op: Put, ID: "a", Attrs: attrs}, Op{Patch, "b", attrs[:1], &[]byte{1}, "1s", 1, 2, true, true}))))
	f.Add(mustMarshal(f, Msgpack, new(withEachField(Result{ID: "a", Version: 1}, Result{"b", math.MaxUint64, p}))))
	f.Add(mustMarshal(f, Msgpack, new(withEachField(Record{ID: "a", Version: 1, Attrs: attrs}, Record{"b", 2, attrs[1:], []byte{1}, &now}))))
	f.Add(mustMarshal(f, Msgpack, new(withEachField(Found{ID: "a", Version: 1, Attrs: attrs}, Found{"b", 2, Attrs{}, []byte{1}, &now, p}))))
	f.Add([]byte("\x93\xa1a\xc0\xa1b"))
	f.Add([]byte("\x91\x82\xa2id\xa1a\xa7version\xff"))
	f.Add([]byte("\x91\x83\xa2op\xa3put\xa2id\xa1a\xa5attrs\x82\xa1x\x01\xa1x\x02"))
	f.Fuzz(func(t *testing.T, data []byte) {
		checkShortcuts[string](t, data)
		checkShortcuts[Op](t, data)
		checkShortcuts[Result](t, data)
		checkShortcuts[Record](t, data)
		checkShortcuts[Found](t, data)
	})
}

func TestEveryWidthIsWrittenAsTheLibraryWritesIt(t *testing.T) {
	check := func(v any) {
		var want bytes.Buffer
		library := msgpack.NewEncoder(&want)
		library.UseCompactInts(true)
		if got, err := marshalMsgpack(reflect.ValueOf(v)); err != nil || library.Encode(v) != nil || !bytes.Equal(got, want.Bytes()) {
			t.Errorf("%.20v: got %.12x, %v; want %.12x", v, got, err, want.Bytes())
		}
	}
	for bits := range 64 {
		for _, n := range []int64{1<<bits - 1, 1 << bits} {
			check(n)
			check(^n)
			check(uint64(n))
			if bits <= 16 {
				check(strings.Repeat("x", int(n)))
				check(make([]byte, n))
				check(make([]bool, n))
			}
		}
	}
}
