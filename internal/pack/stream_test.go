package pack

import (
	"bytes"
	"runtime"
	"strings"
	"testing"

	"github.com/vmihailenco/msgpack/v5"
)

// FuzzDecode holds Decode to what Check says of the same bytes.
func FuzzDecode(f *testing.F) {
	long, _ := msgpack.Marshal(map[string]any{"a": []any{1.5, -1 << 40, nil, strings.Repeat("x", 70_000), []byte{1}, make([]int, 300)}})
	for _, seed := range []string{string(long), "\xdd\xff\xff\xff\xff", "\xdb\xff\xff\xff\xff", "\xc7\x01\x05x", strings.Repeat("\x91", 100) + "\x01", "\xc1", ""} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var before, after runtime.MemStats
		var value msgpack.RawMessage
		rest := bytes.NewReader(data)
		runtime.ReadMemStats(&before)
		err := Decode(msgpack.NewDecoder(rest), &value)
		runtime.ReadMemStats(&after)
		if read := data[:len(data)-rest.Len()]; (err == nil) != (Check(read) == nil) || Check(data) == nil && len(read) != len(data) {
			t.Fatalf("read %d of %d bytes, and got %v", len(read), len(data), err)
		}
		if spent := after.TotalAlloc - before.TotalAlloc; spent > 1<<20+20*uint64(len(data)) {
			t.Fatalf("%d bytes took %d", len(data), spent)
		}
	})
}
