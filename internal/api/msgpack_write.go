package api

import (
	"errors"
	"reflect"
	"slices"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/record"
)

// msgpackEncoder writes the same fields as encoding/json does. It walks the
// document itself because the library knows no omitzero, and writes nil Attrs
// as nil whatever their encoder says.
type msgpackEncoder struct{ *msgpack.Encoder }

func marshalMsgpack(v reflect.Value) ([]byte, error) {
	return pack.Encode(func(enc *msgpack.Encoder) error { return msgpackEncoder{enc}.encode(v) })
}

func (e msgpackEncoder) encode(v reflect.Value) error {
	switch kind, t := v.Kind(), v.Type(); {
	case kind == reflect.String:
		return e.EncodeString(v.String())
	case v.CanUint():
		return e.EncodeUint(v.Uint())
	case t == attrsType:
		attrs, _ := reflect.TypeAssert[Attrs](v)
		return e.attrs(attrs)
	case t == valueType:
		return badValue(e.value(record.Value(v.Field(0).String())))
	case t == bytesType, t == timeType:
		return e.EncodeValue(v)
	case kind == reflect.Struct:
		return e.object(v)
	case (kind == reflect.Pointer || kind == reflect.Slice || kind == reflect.Map) && v.IsNil():
		return e.EncodeNil()
	case kind == reflect.Pointer:
		return e.encode(v.Elem())
	case kind == reflect.Slice, kind == reflect.Array:
		return e.list(v)
	case kind == reflect.Map:
		return e.byAttribute(v)
	}
	return e.EncodeValue(v)
}

func (e msgpackEncoder) object(v reflect.Value) error {
	fields := fieldsOf(v.Type())
	written := make([]*field, 0, 16)
	for i := range fields {
		if f := &fields[i]; !f.omits(v.FieldByIndex(f.index)) {
			written = append(written, f)
		}
	}
	if err := e.EncodeMapLen(len(written)); err != nil {
		return err
	}
	for _, f := range written {
		if err := e.entry(f.name, v.FieldByIndex(f.index)); err != nil {
			return err
		}
	}
	return nil
}

func (e msgpackEncoder) byAttribute(v reflect.Value) error {
	if err := e.EncodeMapLen(v.Len()); err != nil {
		return err
	}
	for name, item := range v.Seq2() {
		if err := e.entry(name.String(), item); err != nil {
			return err
		}
	}
	return nil
}

func (e msgpackEncoder) entry(name string, v reflect.Value) error {
	if err := e.EncodeString(name); err != nil {
		return err
	}
	return e.encode(v)
}

func (e msgpackEncoder) list(v reflect.Value) error {
	if err := e.EncodeArrayLen(v.Len()); err != nil {
		return err
	}
	for i := range v.Len() {
		if err := e.encode(v.Index(i)); err != nil {
			return err
		}
	}
	return nil
}

func (e msgpackEncoder) attrs(attrs Attrs) error {
	if err := e.EncodeMapLen(len(attrs)); err != nil {
		return err
	}
	for _, a := range attrs {
		if err := e.EncodeString(a.Name); err != nil {
			return err
		}
		if err := e.value(a.Value); err != nil {
			return badAttr(a.Name, err)
		}
	}
	return nil
}

func (e msgpackEncoder) value(v record.Value) error {
	switch v.Type() {
	case record.Missing:
		return e.EncodeNil()
	case record.Float:
		return e.EncodeFloat64(v.Float())
	case record.Int:
		return e.EncodeInt(v.Int())
	case record.String:
		return e.EncodeString(v.Text())
	case record.Bool:
		return e.EncodeBool(v.Bool())
	case record.Time:
		return e.EncodeTime(v.Time())
	case record.Set:
		return e.Encode(slices.AppendSeq([]string{}, v.Members()))
	}
	return errors.New(v.Text())
}
