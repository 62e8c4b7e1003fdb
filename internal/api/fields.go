package api

import (
	"reflect"
	"strconv"
	"strings"
	"sync"
	"time"
)

// The types that are not written the way their Go kind suggests.
var (
	valueType = reflect.TypeFor[Value]()
	attrsType = reflect.TypeFor[Attrs]()
	bytesType = reflect.TypeFor[[]byte]()
	timeType  = reflect.TypeFor[time.Time]()
)

// field is one field of a document, as its tags describe it.
type field struct {
	name      string
	index     []int
	omitEmpty bool
	omitZero  bool
	least     uint64 // of an unsigned field, from the min tag
}

var fieldCache sync.Map // reflect.Type to []field

// fieldsOf returns the fields of a struct type that have a json tag.
func fieldsOf(t reflect.Type) []field {
	if cached, ok := fieldCache.Load(t); ok {
		return cached.([]field)
	}
	var fields []field
	for _, f := range reflect.VisibleFields(t) {
		name, options, _ := strings.Cut(f.Tag.Get("json"), ",")
		if name == "" || name == "-" {
			continue
		}
		least, _ := strconv.ParseUint(f.Tag.Get("min"), 10, 64)
		fields = append(fields, field{
			name:      name,
			index:     f.Index,
			omitEmpty: strings.Contains(options, "omitempty"),
			omitZero:  strings.Contains(options, "omitzero"),
			least:     least,
		})
	}
	fieldCache.Store(t, fields)
	return fields
}

// omits reports whether encoding/json would leave the field out when it holds v.
func (f *field) omits(v reflect.Value) bool {
	switch v.Kind() {
	case reflect.Slice, reflect.Map:
		return f.omitEmpty && v.Len() == 0 || f.omitZero && v.IsNil()
	case reflect.Struct, reflect.Array:
		return f.omitZero && v.IsZero()
	}
	return (f.omitEmpty || f.omitZero) && v.IsZero()
}
