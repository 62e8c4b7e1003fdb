package api

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"sync"
	"time"

	"github.com/vmihailenco/msgpack/v5"
	"github.com/vmihailenco/msgpack/v5/msgpcode"

	"github.com/parterre-kv/parterre/internal/record"
)

// msgpackEncoder writes the same fields as encoding/json does. It walks the
// document itself because the library knows no omitzero, and writes nil Attrs
// as nil whatever their encoder says.
type msgpackEncoder struct {
	out []byte
	err error // the first
}

// maxScratch is the size past which an encoder's buffer is not kept for reuse.
const maxScratch = 2 << 20

var encoders = sync.Pool{New: func() any { return new(msgpackEncoder) }}

func marshalMsgpack(v reflect.Value) ([]byte, error) {
	e := encoders.Get().(*msgpackEncoder)
	e.out = e.out[:0]
	switch e.encode(v); {
	case e.err != nil:
		return nil, e.err
	case cap(e.out) > maxScratch:
		return e.out, nil
	}
	defer encoders.Put(e)
	return slices.Clone(e.out), nil
}

func (e *msgpackEncoder) fail(err error) {
	if e.err == nil {
		e.err = err
	}
}

func (e *msgpackEncoder) encode(v reflect.Value) {
	switch kind, t := v.Kind(), v.Type(); {
	case kind == reflect.String:
		e.string(v.String())
	case kind == reflect.Bool:
		e.bool(v.Bool())
	case v.CanUint():
		e.uint(v.Uint())
	case v.CanInt():
		e.int(v.Int())
	case v.CanFloat():
		e.float(v.Float())
	case t == attrsType:
		attrs, _ := reflect.TypeAssert[Attrs](v)
		e.attrs(attrs)
	case t == valueType:
		e.fail(badValue(e.value(record.Value(v.Field(0).String()))))
	case t == timeType:
		instant, _ := reflect.TypeAssert[time.Time](v)
		e.time(instant)
	case kind == reflect.Struct:
		e.object(v)
	case (kind == reflect.Pointer || kind == reflect.Slice || kind == reflect.Map) && v.IsNil():
		e.out = append(e.out, msgpcode.Nil)
	case t == bytesType:
		e.bytes(v.Bytes())
	case kind == reflect.Pointer:
		e.encode(v.Elem())
	case kind == reflect.Slice, kind == reflect.Array:
		e.list(v)
	case kind == reflect.Map:
		e.byAttribute(v)
	default:
		e.fail(fmt.Errorf("api: a document cannot hold a %v", t))
	}
}

func (e *msgpackEncoder) object(v reflect.Value) {
	fields := fieldsOf(v.Type())
	written := make([]*field, 0, 16)
	for i := range fields {
		if f := &fields[i]; !f.omits(v.FieldByIndex(f.index)) {
			written = append(written, f)
		}
	}
	e.openMap(len(written))
	for _, f := range written {
		e.string(f.name)
		e.encode(v.FieldByIndex(f.index))
	}
}

func (e *msgpackEncoder) byAttribute(v reflect.Value) {
	e.openMap(v.Len())
	for name, item := range v.Seq2() {
		e.string(name.String())
		e.encode(item)
	}
}

func (e *msgpackEncoder) list(v reflect.Value) {
	if e.openList(v.Len()); e.plainList(v) {
		return
	}
	for i := range v.Len() {
		e.encode(v.Index(i))
	}
}

func (e *msgpackEncoder) attrs(attrs Attrs) {
	e.openMap(len(attrs))
	for _, a := range attrs {
		e.string(a.Name)
		if err := e.value(a.Value); err != nil {
			e.fail(badAttr(a.Name, err))
		}
	}
}

func (e *msgpackEncoder) value(v record.Value) error {
	switch v.Type() {
	case record.Missing:
		e.out = append(e.out, msgpcode.Nil)
	case record.Float:
		e.float(v.Float())
	case record.Int:
		e.int(v.Int())
	case record.String:
		e.string(v.Text())
	case record.Bool:
		e.bool(v.Bool())
	case record.Time:
		e.time(v.Time())
	case record.Set:
		members := slices.Collect(v.Members())
		e.openList(len(members))
		for _, member := range members {
			e.string(member)
		}
	default:
		return errors.New(v.Text())
	}
	return nil
}

func (e *msgpackEncoder) time(t time.Time) {
	timestamp, err := msgpack.Marshal(t)
	e.out = append(e.out, timestamp...)
	e.fail(err)
}

func (e *msgpackEncoder) bool(b bool) {
	if b {
		e.out = append(e.out, msgpcode.True)
	} else {
		e.out = append(e.out, msgpcode.False)
	}
}

func (e *msgpackEncoder) float(f float64) {
	b := [9]byte{msgpcode.Double}
	binary.BigEndian.PutUint64(b[1:], math.Float64bits(f))
	e.out = append(e.out, b[:]...)
}

func (e *msgpackEncoder) uint(n uint64) {
	if n <= uint64(msgpcode.PosFixedNumHigh) {
		e.out = append(e.out, byte(n))
	} else {
		e.word(msgpcode.Uint8, n, n)
	}
}

func (e *msgpackEncoder) int(n int64) {
	switch {
	case n >= 0:
		e.uint(uint64(n))
	case n >= -32:
		e.out = append(e.out, byte(n))
	default:
		e.word(msgpcode.Int8, uint64(n), uint64(^n)<<1) // with room for the sign
	}
}

func (e *msgpackEncoder) string(s string) {
	if n := uint64(len(s)); n <= uint64(msgpcode.FixedStrMask) {
		e.out = append(e.out, msgpcode.FixedStrLow|byte(n))
	} else {
		e.word(msgpcode.Str8, n, n)
	}
	e.out = append(e.out, s...)
}

func (e *msgpackEncoder) bytes(b []byte) {
	e.word(msgpcode.Bin8, uint64(len(b)), uint64(len(b)))
	e.out = append(e.out, b...)
}

func (e *msgpackEncoder) openList(n int) { e.open(msgpcode.FixedArrayLow, msgpcode.Array16, uint64(n)) }
func (e *msgpackEncoder) openMap(n int)  { e.open(msgpcode.FixedMapLow, msgpcode.Map16, uint64(n)) }

func (e *msgpackEncoder) open(fixed, code16 byte, n uint64) {
	if n < 16 {
		e.out = append(e.out, fixed|byte(n))
	} else {
		e.word(code16-1, n, max(n, math.MaxUint16)) // These families have no code for 8 bits.
	}
}

// word writes n in the least width that could hold size. Codes of one family are
// consecutive, and each doubles the width.
func (e *msgpackEncoder) word(code8 byte, n, size uint64) {
	switch {
	case size <= math.MaxUint8:
		e.out = append(e.out, code8, byte(n))
	case size <= math.MaxUint16:
		e.out = binary.BigEndian.AppendUint16(append(e.out, code8+1), uint16(n))
	case size <= math.MaxUint32:
		e.out = binary.BigEndian.AppendUint32(append(e.out, code8+2), uint32(n))
	default:
		e.out = binary.BigEndian.AppendUint64(append(e.out, code8+3), n)
	}
}
