package api

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/vmihailenco/msgpack/v5/msgpcode"

	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/record"
)

// timestampExtension is the type of msgpack's timestamps, -1, as a byte.
const timestampExtension = 0xff

// msgpackTokenizer reads a checked msgpack document.
type msgpackTokenizer struct {
	text  string
	at    uint64 // Moving a slice instead would cost a write barrier for each token.
	depth int
	left  [pack.MaxDepth + 2]uint64 // values to come at each depth; pack.Check lets an empty list lie one deeper
}

func newMsgpackTokenizer(data []byte) (tokenizer, error) {
	if err := pack.Check(data); err != nil {
		return nil, Problemf(BadRequest, "bad msgpack: %v", err)
	}
	t := &msgpackTokenizer{text: string(data)}
	t.left[0] = 1
	return t, nil
}

func (t *msgpackTokenizer) next() token {
	if t.left[t.depth] == 0 {
		t.depth--
		return token{kind: kindEnd}
	}
	t.left[t.depth]--
	// Codes of one family are consecutive, and each doubles the width.
	switch c := t.take(1)[0]; {
	case msgpcode.IsFixedString(c):
		return token{kind: kindString, text: t.take(uint64(c & msgpcode.FixedStrMask))}
	case msgpcode.IsFixedNum(c):
		return token{kind: kindInt, word: uint64(int8(c))}
	case c == msgpcode.Double:
		return token{kind: kindFloat, word: binary.BigEndian.Uint64([]byte(t.take(8)))}
	case c == msgpcode.Float:
		return token{kind: kindFloat, word: math.Float64bits(float64(math.Float32frombits(uint32(t.word(4)))))}
	case msgpcode.IsFixedMap(c):
		return t.open(kindObject, 2*uint64(c&msgpcode.FixedMapMask))
	case msgpcode.IsFixedArray(c):
		return t.open(kindList, uint64(c&msgpcode.FixedArrayMask))
	case c == msgpcode.Nil:
		return token{kind: kindNull}
	case c == msgpcode.False, c == msgpcode.True:
		return token{kind: kindBool, word: uint64(c - msgpcode.False)}
	case c >= msgpcode.Uint8 && c <= msgpcode.Uint64:
		n := t.word(1 << (c - msgpcode.Uint8))
		if n > math.MaxInt64 {
			return token{kind: kindUint, word: n}
		}
		return token{kind: kindInt, word: n}
	case c >= msgpcode.Int8 && c <= msgpcode.Int64:
		width := uint64(1) << (c - msgpcode.Int8)
		spare := 64 - 8*width
		return token{kind: kindInt, word: uint64(int64(t.word(width)<<spare) >> spare)}
	case msgpcode.IsString(c):
		return token{kind: kindString, text: t.take(t.word(1 << (c - msgpcode.Str8)))}
	case msgpcode.IsBin(c):
		return token{kind: kindBinary, text: t.take(t.word(1 << (c - msgpcode.Bin8)))}
	case c == msgpcode.Array16, c == msgpcode.Array32:
		return t.open(kindList, t.word(2<<(c-msgpcode.Array16)))
	case c == msgpcode.Map16, c == msgpcode.Map32:
		return t.open(kindObject, 2*t.word(2<<(c-msgpcode.Map16)))
	case msgpcode.IsFixedExt(c):
		return t.extension(1 << (c - msgpcode.FixExt1))
	default:
		return t.extension(t.word(1 << (c - msgpcode.Ext8)))
	}
}

func (t *msgpackTokenizer) take(size uint64) string {
	t.at += size
	return t.text[t.at-size : t.at]
}

// shortString is a quicker way to the next token if that is a string of under 32
// bytes, as most are. Otherwise it reads nothing.
func (t *msgpackTokenizer) shortString() (string, bool) {
	if t.left[t.depth] == 0 || t.text[t.at]&^msgpcode.FixedStrMask != msgpcode.FixedStrLow {
		return "", false
	}
	t.left[t.depth]--
	return t.take(1 + uint64(t.text[t.at]&msgpcode.FixedStrMask))[1:], true
}

func (t *msgpackTokenizer) word(width uint64) uint64 { return bigEndian(t.take(width)) }

func (t *msgpackTokenizer) open(k kind, values uint64) token {
	t.depth++
	t.left[t.depth] = values
	return token{kind: k, word: values}
}

func (t *msgpackTokenizer) extension(size uint64) token {
	if t.word(1) == timestampExtension {
		return token{kind: kindTimestamp, text: t.take(size)}
	}
	return token{kind: kindExtension, text: t.take(size)}
}

// timestampValue reads the three layouts of a msgpack timestamp.
//
//	 4 bytes   32 bits: seconds
//	 8 bytes   30 bits: nanoseconds │ 34 bits: seconds
//	12 bytes   32 bits: nanoseconds │ 64 bits: seconds, signed
func timestampValue(payload string) record.Value {
	var seconds, nanos uint64
	switch len(payload) {
	case 4, 8:
		word := bigEndian(payload)
		nanos, seconds = word>>34, word&(1<<34-1)
	case 12:
		nanos, seconds = bigEndian(payload[:4]), bigEndian(payload[4:])
	default:
		return unfitTimestamp
	}
	// Far enough out, the arithmetic of time.Time wraps.
	if s := int64(seconds); nanos >= 1e9 || s < -1<<40 || s > 1<<40 {
		return unfitTimestamp
	}
	return record.TimeValue(time.Unix(int64(seconds), int64(nanos)))
}

func bigEndian(s string) (n uint64) {
	for i := range len(s) {
		n = n<<8 | uint64(s[i])
	}
	return n
}
