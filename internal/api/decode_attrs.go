package api

import (
	"fmt"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/internal/record"
)

// maxMembers bounds a set as it is written. A stored member takes at least a
// byte, so no record could hold more.
const maxMembers = record.MaxSize

// attrBytes is the room that a decoded Attr takes, with a number for its value.
const attrBytes = 48

const blockRecords = 64

// These are made once, since a single byte of msgpack can ask for one.
var (
	unfitObject    = record.UnfitValue("an attribute cannot hold an object")
	unfitList      = record.UnfitValue("an array is a set, and may hold only strings")
	unfitLongSet   = record.UnfitValue(fmt.Sprintf("the set is over the limit of %d members", maxMembers))
	unfitBinary    = record.UnfitValue("an attribute cannot hold binary data; the record's value can")
	unfitExtension = record.UnfitValue("an attribute cannot hold a msgpack extension other than a timestamp")
	unfitTimestamp = record.UnfitValue("the timestamp is malformed, or outside the years 0 to 9999")
)

// attrsScratch is what decoding one record's attributes leaves for the next.
// Records of one batch or page mostly have the same names in the same order,
// so those are neither copied nor checked for repeats again.
type attrsScratch struct {
	previous Attrs
	current  Attrs
	block    Attrs // from which each record's are cut
	names    map[string]struct{}
	members  []string
}

// UnmarshalJSON implements json.Unmarshaler.
func (a *Attrs) UnmarshalJSON(data []byte) error { return Unmarshal(JSON, data, a) }

// UnmarshalJSON implements json.Unmarshaler.
func (v *Value) UnmarshalJSON(data []byte) error { return Unmarshal(JSON, data, v) }

func (d *decoder) attrs(into *Attrs, t token) error {
	if t.kind != kindObject {
		return d.mismatch("an object", t)
	}
	attrs, hasNewName := d.current[:0], false
	for name := d.next(); name.kind != kindEnd; name = d.next() {
		switch i := len(attrs); {
		case name.kind != kindString:
			return d.badName(name)
		case i == record.MaxAttrs:
			return d.tooManyAttrs()
		case i < len(d.previous) && d.previous[i].Name == name.text:
			attrs = append(attrs, Attr{d.previous[i].Name, d.value(d.next())})
		default:
			attrs, hasNewName = append(attrs, Attr{strings.Clone(name.text), d.value(d.next())}), true
		}
	}
	if hasNewName {
		if err := d.checkDistinct(attrs); err != nil {
			return err
		}
	}
	*into = d.keep(attrs)
	d.previous, d.current = *into, attrs
	return d.grew(len(attrs) * attrBytes)
}

// keep returns a copy of attrs. The blocks double, up to blockRecords records.
func (s *attrsScratch) keep(attrs Attrs) Attrs {
	if s.block == nil || len(s.block)+len(attrs) > cap(s.block) {
		s.block = make(Attrs, 0, max(min(2*cap(s.block)/max(len(attrs), 1), blockRecords), 1)*len(attrs))
	}
	first := len(s.block)
	s.block = append(s.block, attrs...)
	return slices.Clip(s.block[first:])
}

func (d *decoder) checkDistinct(attrs Attrs) error {
	if d.names == nil {
		d.names = make(map[string]struct{})
	}
	clear(d.names)
	for i, a := range attrs {
		if d.names[a.Name] = struct{}{}; len(d.names) == i {
			return d.repeated(a.Name)
		}
	}
	return nil
}

// value never fails: what no attribute can hold becomes Unfit, which costs a
// batch that one operation and not all of them.
func (d *decoder) value(t token) record.Value {
	switch t.kind {
	case kindNull:
		return ""
	case kindString:
		return record.StringValue(t.text)
	case kindBool:
		return record.BoolValue(t.word == 1)
	case kindTimestamp:
		return timestampValue(t.text)
	case kindList:
		return d.set()
	case kindObject:
		d.skip(t)
		return unfitObject
	case kindBinary:
		return unfitBinary
	case kindExtension:
		return unfitExtension
	}
	return t.number()
}

func (d *decoder) set() record.Value {
	var unfit record.Value
	d.members = d.members[:0]
	for t := d.next(); t.kind != kindEnd; t = d.next() {
		switch {
		case t.kind != kindString:
			d.skip(t)
			unfit = unfitList
		case len(d.members) == maxMembers:
			unfit = unfitLongSet
		default:
			d.members = append(d.members, t.text)
		}
	}
	if unfit != "" {
		return unfit
	}
	// Repeats cost a byte to send, so they go before SetValue makes its copy.
	slices.Sort(d.members)
	return record.SetValue(slices.Compact(d.members)...)
}
