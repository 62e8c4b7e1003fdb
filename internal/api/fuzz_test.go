package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"reflect"
	"testing"
)

func addSeeds(f *testing.F, c Codec) {
	var batch Batch
	var page Page
	var search Search
	if err := errors.Join(
		Unmarshal(JSON, []byte(`{"ops":[{"op":"put","id":"\ud83d\ude8c\n","attrs":{"a":1.5,"b":["x"],"c":null},"value":"aGk=","if_version":7}]}`), &batch),
		Unmarshal(JSON, []byte(`{"records":[{"id":"a","attrs":{"n":-300},"expires":"2017-04-18T23:00:00.5Z"}],"regions":[1]}`), &page),
		Unmarshal(JSON, []byte(`{"filter":"a < ?","params":[true,1e300],"near":{"lat":1,"lon":2},"limit":5}`), &search),
	); err != nil {
		f.Fatal(err)
	}
	f.Add(mustMarshal(f, c, &batch))
	f.Add(mustMarshal(f, c, &page))
	f.Add(mustMarshal(f, c, &search))
}

// checkAnyInput holds that data is refused with a problem, or else settles: once
// written, it is read and written unchanged.
func checkAnyInput[T any](t *testing.T, c Codec, data []byte) {
	var doc T
	err := Unmarshal(c, data, &doc)
	var written []byte
	if err == nil {
		written, err = Marshal(c, &doc)
	}
	if err != nil {
		if p, ok := errors.AsType[*Problem](err); !ok || p.Status != 400 {
			t.Fatalf("refused with %#v", err)
		}
		return
	}
	if again := mustMarshal(t, c, roundTrip(t, c, &doc)); !bytes.Equal(again, written) {
		t.Fatalf("%q became %q", written, again)
	}
}

func FuzzJSON(f *testing.F) {
	addSeeds(f, JSON)
	f.Fuzz(func(t *testing.T, data []byte) {
		checkAnyInput[Batch](t, JSON, data)
		checkAnyInput[Page](t, JSON, data)
		checkAnyInput[Search](t, JSON, data)

		var ours, theirs Batch
		if UnmarshalStrict(JSON, data, &ours) == nil && json.Unmarshal(data, &theirs) == nil && !reflect.DeepEqual(ours, theirs) {
			t.Fatalf("read %+v, but encoding/json reads %+v", ours, theirs)
		}
	})
}

func FuzzMsgpack(f *testing.F) {
	addSeeds(f, Msgpack)
	f.Fuzz(func(t *testing.T, data []byte) {
		checkAnyInput[Batch](t, Msgpack, data)
		checkAnyInput[Page](t, Msgpack, data)
		checkAnyInput[Search](t, Msgpack, data)
	})
}
