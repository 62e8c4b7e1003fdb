package api

import (
	"encoding/base64"
	"fmt"
	"reflect"
	"strings"

	"github.com/parterre-kv/parterre/internal/record"
)

// decoder fills one document from its tokens. Each method is handed the first
// token of a value, and reads the rest.
type decoder struct {
	tokenizer
	codec  Codec
	strict bool
	charge func(bytes int64) error // may be nil
	path   []step                  // to the value being read, for messages
	attrsScratch
}

// step leads to a field, or if field is empty to an item of a list.
type step struct {
	field string
	index int
}

func (d *decoder) document(data []byte, v reflect.Value) (err error) {
	if d.codec == Msgpack {
		d.tokenizer, err = newMsgpackTokenizer(data)
	} else {
		d.tokenizer, err = newJSONTokenizer(data)
	}
	if err != nil {
		return err
	}
	first := d.next()
	if first.kind == kindNull && v.Kind() == reflect.Struct && v.Type() != valueType {
		return d.mismatch("an object", first)
	}
	return d.into(v, first)
}

func (d *decoder) into(v reflect.Value, t token) error {
	if t.kind == kindNull {
		return nil
	}
	switch v.Kind() {
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		return d.into(v.Elem(), t)
	case reflect.Struct:
		switch v.Type() {
		case valueType:
			v.Field(0).SetString(string(d.value(t)))
			return nil
		case timeType:
			return d.time(v, t)
		}
		return d.object(v, t)
	case reflect.Slice:
		switch v.Type() {
		case attrsType:
			return d.attrs(v.Addr().Interface().(*Attrs), t)
		case bytesType:
			return d.bytes(v, t)
		}
		if done, err := d.plainList(v, t); done {
			return err
		}
		return d.list(v, t)
	case reflect.Array:
		return d.tuple(v, t)
	case reflect.Map:
		return d.byAttribute(v, t)
	}
	return d.scalar(v, t)
}

// grew accounts for room that the document takes beyond the text that it holds.
func (d *decoder) grew(bytes int) error {
	if d.charge == nil {
		return nil
	}
	return d.charge(int64(bytes))
}

func (d *decoder) descend(to step, v reflect.Value, t token) error {
	d.path = append(d.path, to)
	err := d.into(v, t)
	d.path = d.path[:len(d.path)-1]
	return err
}

func (d *decoder) object(v reflect.Value, t token) error {
	if t.kind != kindObject {
		return d.mismatch("an object", t)
	}
	fields := fieldsOf(v.Type())
	var seen uint64 // one bit a field
	for name := d.next(); name.kind != kindEnd; name = d.next() {
		if name.kind != kindString {
			return d.badName(name)
		}
		t, i := d.next(), 0
		for i < len(fields) && fields[i].name != name.text {
			i++
		}
		switch {
		case i == len(fields) && d.strict:
			return d.unknownField(name.text, fields)
		case i == len(fields):
			d.skip(t)
			continue
		case seen&(1<<i) != 0:
			return d.repeated(name.text)
		}
		seen |= 1 << i
		f := &fields[i]
		target := v.FieldByIndex(f.index)
		if err := d.descend(step{field: f.name}, target, t); err != nil {
			return err
		}
		if f.least > 0 && t.kind != kindNull && target.Uint() < f.least {
			d.path = append(d.path, step{field: f.name})
			return d.refuse(BadRequest, "must be at least %d, or be left out", f.least)
		}
	}
	return nil
}

func (d *decoder) list(v reflect.Value, t token) error {
	if t.kind != kindList {
		return d.mismatch("an array", t)
	}
	v.Set(reflect.MakeSlice(v.Type(), 0, 0))
	length := int(min(t.word, MaxList))
	for t := d.next(); t.kind != kindEnd; t = d.next() {
		i := v.Len()
		if i == MaxList {
			return d.refuse(OverLimit, "is over the limit of %d items", MaxList)
		}
		if i == v.Cap() {
			v.Grow(max(length-i, i+1))
			if err := d.grew((v.Cap() - i) * int(v.Type().Elem().Size())); err != nil {
				return err
			}
		}
		v.SetLen(i + 1)
		if err := d.descend(step{index: i}, v.Index(i), t); err != nil {
			return err
		}
	}
	return nil
}

func (d *decoder) tuple(v reflect.Value, t token) error {
	items := reflect.New(reflect.SliceOf(v.Type().Elem())).Elem()
	if err := d.list(items, t); err != nil {
		return err
	}
	if items.Len() != v.Len() {
		return d.refuse(BadRequest, "must have %d items, not %d", v.Len(), items.Len())
	}
	reflect.Copy(v, items)
	return nil
}

// byAttribute fills a map. Every map in a document is keyed by attribute name.
func (d *decoder) byAttribute(v reflect.Value, t token) error {
	if t.kind != kindObject {
		return d.mismatch("an object", t)
	}
	v.Set(reflect.MakeMap(v.Type()))
	for name := d.next(); name.kind != kindEnd; name = d.next() {
		key, item := reflect.ValueOf(strings.Clone(name.text)), reflect.New(v.Type().Elem()).Elem()
		switch {
		case name.kind != kindString:
			return d.badName(name)
		case v.MapIndex(key).IsValid():
			return d.repeated(name.text)
		case v.Len() == record.MaxAttrs:
			return d.tooManyAttrs()
		}
		if err := d.descend(step{field: record.Quote(name.text)}, item, d.next()); err != nil {
			return err
		}
		v.SetMapIndex(key, item)
	}
	return nil
}

func (d *decoder) scalar(v reflect.Value, t token) error {
	switch {
	case v.Kind() == reflect.String:
		if t.kind != kindString {
			return d.mismatch("a string", t)
		}
		v.SetString(strings.Clone(t.text))
	case v.Kind() == reflect.Bool:
		if t.kind != kindBool {
			return d.mismatch("true or false", t)
		}
		v.SetBool(t.word == 1)
	case v.CanInt():
		n, ok := t.int()
		if !ok || v.OverflowInt(n) {
			return d.badNumber(fmt.Sprintf("a whole number that fits %d bits", v.Type().Bits()), t)
		}
		v.SetInt(n)
	case v.CanUint():
		n, ok := t.uint()
		if !ok || v.OverflowUint(n) {
			return d.badNumber(fmt.Sprintf("a whole number that fits %d bits without a sign", v.Type().Bits()), t)
		}
		v.SetUint(n)
	case v.CanFloat():
		f, ok := t.float()
		if !ok {
			return d.badNumber("a finite number", t)
		}
		v.SetFloat(f)
	default:
		return fmt.Errorf("api: a document cannot hold a %v", v.Type())
	}
	return nil
}

func (d *decoder) bytes(v reflect.Value, t token) error {
	if d.codec == Msgpack {
		if t.kind != kindBinary {
			return d.mismatch("binary data", t)
		}
		v.SetBytes([]byte(t.text))
		return nil
	}
	if t.kind != kindString {
		return d.mismatch("a base64 string", t)
	}
	data, err := base64.StdEncoding.DecodeString(t.text)
	if err != nil {
		return d.refuse(BadRequest, "must be standard base64, with padding: %v", err)
	}
	v.SetBytes(data)
	return nil
}

func (d *decoder) time(v reflect.Value, t token) error {
	instant, err := d.value(t).As(record.Time)
	if err != nil {
		return d.refuse(BadRequest, "must be a time: %v", err)
	}
	v.Set(reflect.ValueOf(instant.Time()))
	return nil
}

// skip reads past the value that t starts. It loops, as JSON may nest deeply.
func (d *decoder) skip(t token) {
	for depth := 0; ; t = d.next() {
		switch t.kind {
		case kindList, kindObject:
			depth++
		case kindEnd:
			depth--
		}
		if depth == 0 {
			return
		}
	}
}
