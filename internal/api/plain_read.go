package api

import "reflect"

// plainList fills v, if it is one of the lists that plain_write.go speaks of. A
// plain item's strings share the tokenizer's copy of the document.
func (d *decoder) plainList(v reflect.Value, t token) (done bool, _ error) {
	m, ok := d.tokenizer.(*msgpackTokenizer)
	if !ok || t.kind != kindList || t.word > MaxList {
		return false, nil
	}
	switch r := (plainReader{m, d}); list := v.Addr().Interface().(type) {
	case *[]string:
		return true, readItems(r, list, t, plainReader.string)
	case *[]Op:
		return true, readItems(r, list, t, plainReader.op)
	case *[]Result:
		return true, readItems(r, list, t, plainReader.result)
	case *[]Record:
		return true, readItems(r, list, t, plainReader.record)
	case *[]Found:
		return true, readItems(r, list, t, plainReader.found)
	}
	return false, nil
}

// plainReader's methods read one thing, and give up as soon as it is not plain.
type plainReader struct {
	*msgpackTokenizer
	d *decoder
}

func readItems[T any](r plainReader, list *[]T, t token, plain func(plainReader, *T) bool) error {
	if err := r.d.grew(int(t.word) * int(reflect.TypeFor[T]().Size())); err != nil {
		return err
	}
	items := make([]T, t.word)
	for i := range items {
		at, depth, left := r.at, r.depth, r.left[r.depth]
		if plain(r, &items[i]) {
			continue
		}
		r.at, r.depth, r.left[depth] = at, depth, left
		clear(items[i : i+1])
		if err := r.d.descend(step{index: i}, reflect.ValueOf(&items[i]).Elem(), r.next()); err != nil {
			return err
		}
	}
	*list = items
	r.close()
	return nil
}

func (r plainReader) op(op *Op) bool {
	return r.open(3) && r.name("op") && r.string(&op.Op) && r.name("id") && r.string(&op.ID) && r.lastAttrs(&op.Attrs)
}

func (r plainReader) result(into *Result) bool {
	return r.open(2) && r.idAndVersion(&into.ID, &into.Version) && r.close()
}

func (r plainReader) record(into *Record) bool {
	return r.open(3) && r.idAndVersion(&into.ID, &into.Version) && r.lastAttrs(&into.Attrs)
}

func (r plainReader) found(into *Found) bool {
	return r.open(3) && r.idAndVersion(&into.ID, &into.Version) && r.lastAttrs(&into.Attrs)
}

func (r plainReader) idAndVersion(id *string, version *uint64) bool {
	if !r.name("id") || !r.string(id) || !r.name("version") {
		return false
	}
	t := r.next()
	*version = t.word
	return t.kind == kindInt && int64(t.word) >= 0
}

func (r plainReader) lastAttrs(into *Attrs) bool {
	return r.name("attrs") && r.attrs(into) && r.close()
}

// attrs are plain if they have the names of those before them.
func (r plainReader) attrs(into *Attrs) bool {
	if !r.open(uint64(len(r.d.previous))) {
		return false
	}
	*into = r.d.keep(r.d.previous)
	for i := range *into {
		a := &(*into)[i]
		if !r.name(a.Name) {
			r.d.block = r.d.block[:len(r.d.block)-len(*into)]
			return false
		}
		a.Value = r.d.value(r.next())
	}
	return r.close() && r.d.grew(len(*into)*attrBytes) == nil
}

func (r plainReader) open(fields uint64) bool {
	t := r.next()
	return t.kind == kindObject && t.word == 2*fields
}

func (r plainReader) close() bool { return r.next().kind == kindEnd }

func (r plainReader) name(want string) bool {
	var name string
	return r.string(&name) && name == want
}

func (r plainReader) string(into *string) (ok bool) {
	if *into, ok = r.shortString(); ok {
		return true
	}
	t := r.next()
	*into = t.text
	return t.kind == kindString
}
