package pack

import (
	"bytes"
	"errors"
	"reflect"
	"strings"
	"testing"
)

type entry struct {
	ID     string
	Data   []byte
	Counts []int64
}

var (
	older, current, newer = Format{"entry", 1}, Format{"entry", 2}, Format{"entry", 200}
	sample                = entry{"a\xff", []byte{0, 1}, []int64{-1, 1 << 40}}
)

func TestRoundTripSharesNoMemory(t *testing.T) {
	for _, written := range []Format{older, current} {
		data := Marshal(written, &sample)
		got, err := Unmarshal[entry](current, data)
		clear(data)
		if err != nil || !reflect.DeepEqual(got, sample) {
			t.Errorf("version %d: got %v, %v", written.Version, got, err)
		}
	}
}

func TestRefusalsNameTheFormat(t *testing.T) {
	good := Marshal(current, &sample)
	for want, data := range map[string][]byte{
		"entry is empty":                 nil,
		"entry is damaged":               {0, 0xc0},
		"entry format 200 was written":   Marshal(newer, &sample),
		"decode entry: msgpack is cut":   good[:len(good)-1],
		"decode entry: 1 bytes follow":   append(bytes.Clone(good), 0),
		"decode entry: msgpack: ":        {2, 0xc3},
		"decode entry: 0xc1 is no msgpa": {2, 0xc1},
	} {
		_, err := Unmarshal[entry](current, data)
		if err == nil || !strings.HasPrefix(err.Error(), want) || errors.Is(err, ErrNewerFormat) != strings.Contains(want, "200") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestStreams(t *testing.T) {
	stream := func(f Format) *bytes.Buffer {
		var out bytes.Buffer
		enc, err := NewEncoder(f, &out)
		if err := errors.Join(err, enc.Encode(&sample)); err != nil {
			t.Fatal(err)
		}
		return &out
	}
	dec, err := NewDecoder(current, stream(older))
	var got entry
	if err != nil || dec.Decode(&got) != nil || !reflect.DeepEqual(got, sample) {
		t.Errorf("got %v, %v", got, err)
	}
	if _, err := NewDecoder(current, stream(newer)); !errors.Is(err, ErrNewerFormat) {
		t.Errorf("a newer stream gave %v", err)
	}
	// Version 257 must not pass for 1.
	for _, start := range []string{"", "\x00", "\xa1x", "\xcd\x01\x01"} {
		if _, err := NewDecoder(current, strings.NewReader(start)); err == nil {
			t.Errorf("a stream that starts %q was accepted", start)
		}
	}
}

func TestALaterEncodingLeavesAnEarlierOneAlone(t *testing.T) {
	for _, size := range []int{1, maxScratch + 1} {
		first := Marshal(current, &entry{Data: make([]byte, size)})
		want := bytes.Clone(first)
		for range 10 { // the race detector has a pool drop things at random
			Marshal(older, &sample)
		}
		if !bytes.Equal(first, want) {
			t.Errorf("an encoding of %d bytes has changed", size)
		}
	}
}
