package pack

import (
	"errors"
	"fmt"

	"github.com/vmihailenco/msgpack/v5/msgpcode"
)

// MaxDepth is how deeply arrays and maps may nest.
const MaxDepth = 16

var errCutShort = errors.New("msgpack is cut short, or declares more than it holds")

// Check reports whether data is exactly one well-formed msgpack value. The
// msgpack library allocates declared lengths before reading and recurses
// without limit, so five bytes could otherwise end the process.
func Check(data []byte) error {
	var left [MaxDepth + 1]uint64 // values still to come at each depth
	left[0] = 1
	for depth := 0; depth >= 0; {
		if left[depth] == 0 {
			depth--
			continue
		}
		left[depth]--
		size, children, err := measure(data)
		if err != nil {
			return err
		}
		if size+children > uint64(len(data)) {
			return errCutShort
		}
		data = data[size:]
		if children > 0 {
			if depth++; depth > MaxDepth {
				return fmt.Errorf("msgpack nests deeper than %d", MaxDepth)
			}
			left[depth] = children
		}
	}
	if len(data) > 0 {
		return fmt.Errorf("%d bytes follow the msgpack value", len(data))
	}
	return nil
}

// measure returns the bytes that the first value takes by itself, and how many
// values it contains.
func measure(data []byte) (size, children uint64, err error) {
	if len(data) == 0 {
		return 0, 0, errCutShort
	}
	// Codes of one family are consecutive, and each doubles the width.
	switch c := data[0]; {
	case msgpcode.IsFixedNum(c), c == msgpcode.Nil, c == msgpcode.False, c == msgpcode.True:
		return 1, 0, nil
	case msgpcode.IsFixedString(c):
		return 1 + uint64(c&msgpcode.FixedStrMask), 0, nil
	case msgpcode.IsFixedArray(c):
		return 1, uint64(c & msgpcode.FixedArrayMask), nil
	case msgpcode.IsFixedMap(c):
		return 1, 2 * uint64(c&msgpcode.FixedMapMask), nil
	case c == msgpcode.Float, c == msgpcode.Double:
		return 1 + 4<<(c-msgpcode.Float), 0, nil
	case c >= msgpcode.Uint8 && c <= msgpcode.Int64:
		return 1 + 1<<((c-msgpcode.Uint8)%4), 0, nil
	case msgpcode.IsFixedExt(c):
		return 2 + 1<<(c-msgpcode.FixExt1), 0, nil
	case msgpcode.IsString(c):
		head, n := declared(data, 1<<(c-msgpcode.Str8))
		return head + n, 0, nil
	case msgpcode.IsBin(c):
		head, n := declared(data, 1<<(c-msgpcode.Bin8))
		return head + n, 0, nil
	case msgpcode.IsExt(c):
		head, n := declared(data, 1<<(c-msgpcode.Ext8))
		return head + 1 + n, 0, nil
	case c == msgpcode.Array16, c == msgpcode.Array32:
		head, n := declared(data, 2<<(c-msgpcode.Array16))
		return head, n, nil
	case c == msgpcode.Map16, c == msgpcode.Map32:
		head, n := declared(data, 2<<(c-msgpcode.Map16))
		return head, 2 * n, nil
	default:
		return 0, 0, fmt.Errorf("0x%02x is no msgpack code", c)
	}
}

// declared reads the length that follows a code. If data ends inside it, head
// exceeds len(data).
func declared(data []byte, width int) (head, n uint64) {
	for _, b := range data[1:min(1+width, len(data))] {
		n = n<<8 | uint64(b)
	}
	return uint64(1 + width), n
}
