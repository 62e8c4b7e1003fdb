package api

import "reflect"

// Nearly all of a server's traffic is lists of a few types, and nearly all of
// their items are plain: they have only the commonest fields. Those are written
// here and read in plain_read.go, without reflection. Any other item takes the
// general way, which decides what is right.

// plainList writes the items of v, if it is one of those lists.
func (e *msgpackEncoder) plainList(v reflect.Value) bool {
	if !v.CanAddr() {
		return false
	}
	switch list := v.Addr().Interface().(type) {
	case *[]string:
		for _, s := range *list {
			e.string(s)
		}
	case *[]Op:
		writeItems(e, *list, (*msgpackEncoder).plainOp)
	case *[]Result:
		writeItems(e, *list, (*msgpackEncoder).plainResult)
	case *[]Record:
		writeItems(e, *list, (*msgpackEncoder).plainRecord)
	case *[]Found:
		writeItems(e, *list, (*msgpackEncoder).plainFound)
	default:
		return false
	}
	return true
}

func writeItems[T any](e *msgpackEncoder, items []T, plain func(*msgpackEncoder, *T) bool) {
	for i := range items {
		if !plain(e, &items[i]) {
			e.object(reflect.ValueOf(&items[i]).Elem())
		}
	}
}

func (e *msgpackEncoder) plainOp(op *Op) bool {
	if op.Op == "" || op.ID == "" || len(op.Attrs) == 0 ||
		op.Value != nil || op.TTL != "" || op.IfVersion != 0 || op.IfAbsent || op.IfPresent {
		return false
	}
	e.openMap(3)
	e.string("op")
	e.string(op.Op)
	e.string("id")
	e.string(op.ID)
	e.string("attrs")
	e.attrs(op.Attrs)
	return true
}

func (e *msgpackEncoder) plainResult(r *Result) bool {
	if r.Version == 0 || r.Error != nil {
		return false
	}
	e.openMap(2)
	e.idAndVersion(r.ID, r.Version)
	return true
}

func (e *msgpackEncoder) plainRecord(r *Record) bool {
	if len(r.Value) > 0 || r.Expires != nil {
		return false
	}
	e.openMap(3)
	e.idAndVersion(r.ID, r.Version)
	e.string("attrs")
	e.attrs(r.Attrs)
	return true
}

func (e *msgpackEncoder) plainFound(f *Found) bool {
	return f.Version != 0 && f.Attrs != nil && f.Error == nil && e.plainRecord(new(f.Record()))
}

func (e *msgpackEncoder) idAndVersion(id string, version uint64) {
	e.string("id")
	e.string(id)
	e.string("version")
	e.uint(version)
}
