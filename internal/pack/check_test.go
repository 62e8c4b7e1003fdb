package pack

import (
	"bytes"
	"strings"
	"testing"

	"github.com/vmihailenco/msgpack/v5"
)

// everyFamily has a value for each code of the msgpack specification, and for
// both ends of its ranges of codes.
var everyFamily = []string{
	"\x00", "\x7f", "\xe0", "\xff", "\xc0", "\xc2", "\xc3",
	"\xcc1", "\xcd12", "\xce1234", "\xcf12345678",
	"\xd01", "\xd112", "\xd21234", "\xd312345678",
	"\xca1234", "\xcb12345678",
	"\xa0", "\xbf" + strings.Repeat("x", 31), "\xd9\x01x", "\xda\x01\x00" + strings.Repeat("x", 256), "\xdb\x00\x00\x00\x01x",
	"\xc4\x01x", "\xc5\x00\x01x", "\xc6\x00\x00\x00\x01x",
	"\xd4t1", "\xd5t12", "\xd6t1234", "\xd7t12345678", "\xd8t1234567812345678",
	"\xc7\x01tx", "\xc8\x00\x01tx", "\xc9\x00\x00\x00\x01tx",
	"\x90", "\x9f" + strings.Repeat("1", 15), "\xdc\x00\x0212", "\xdd\x00\x00\x00\x0212",
	"\x80", "\x8f" + strings.Repeat("kv", 15), "\xde\x00\x01kv", "\xdf\x00\x00\x00\x01kv",
	"\x92\x81k\x92\x90\xa1x\x911",
}

func TestCheckFindsTheEndOfEveryValue(t *testing.T) {
	for _, value := range everyFamily {
		data := []byte(value + "\x00")
		for n := range len(data) + 1 {
			if err := Check(data[:n]); (err == nil) != (n == len(value)) {
				t.Errorf("%q: its first %d bytes gave %v", value, n, err)
			}
		}
	}
}

func TestCheckRefusesHugeClaims(t *testing.T) {
	for _, code := range []byte{0xc6, 0xc9, 0xdb, 0xdd, 0xdf} {
		if Check([]byte{code, 0xff, 0xff, 0xff, 0xff, 0, 0}) == nil {
			t.Errorf("%#x may claim 4 GiB", code)
		}
	}
}

func TestCheckLimitsDepth(t *testing.T) {
	for _, open := range []string{"\x91", "\x81k"} {
		for _, depth := range []int{MaxDepth, MaxDepth + 1, 1 << 20} {
			if err := Check([]byte(strings.Repeat(open, depth) + "1")); (err == nil) != (depth <= MaxDepth) {
				t.Errorf("%q nested %d deep gave %v", open, depth, err)
			}
		}
	}
}

// The library must see the same one value in whatever Check accepts.
func FuzzCheck(f *testing.F) {
	for _, value := range everyFamily {
		f.Add([]byte(value))
		f.Add([]byte(value + "\x00"))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if Check(data) != nil {
			return
		}
		rest := bytes.NewReader(data)
		if err := msgpack.NewDecoder(rest).Skip(); err != nil || rest.Len() > 0 {
			t.Fatalf("%q: msgpack gave %v and left %d bytes", data, err, rest.Len())
		}
	})
}
