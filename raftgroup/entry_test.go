package raftgroup

import (
	"bytes"
	"slices"
	"testing"
)

func FuzzEntry(f *testing.F) {
	f.Add(encodeEntry([][]byte{[]byte("one"), {}, make([]byte, 300)}))
	for _, seed := range []string{"", "\x00", "\x02", "\x01\xc0", "\x01\xc4\x02a", "\x01\xc6\xff\xff\xff\xff"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		commands, err := decodeEntry(nil, data)
		if size := len(slices.Concat(commands...)); err == nil && size+len(commands) >= len(data) {
			t.Fatalf("%d commands of %d bytes came out of %d", len(commands), size, len(data))
		}
		commands = append(commands, data)
		if again, err := decodeEntry(nil, encodeEntry(commands)); err != nil || !slices.EqualFunc(again, commands, bytes.Equal) {
			t.Fatalf("%q came back as %q, with error %v", commands, again, err)
		}
	})
}
