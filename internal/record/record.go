package record

import (
	"cmp"
	"encoding/binary"
	"iter"
	"slices"
	"strings"
)

// Limits on what a record may hold.
const (
	MaxID    = 512      // bytes of an id
	MaxSize  = 64 << 10 // bytes of a record, as Size counts them
	MaxAttrs = 256      // attributes of a collection
)

// Attr is an attribute's place in its collection's schema. It never changes.
type Attr uint8

// Field is one attribute of one record.
type Field struct {
	Attr  Attr
	Value Value
}

// Record is one immutable version of a record. The empty Record is no record,
// and has no methods that may be called.
//
//	id       uvarint length │ UTF-8
//	version  uvarint
//	expiry   uvarint: Unix milliseconds, 0 for never
//	fields   uvarint length │ (attr │ uvarint length │ Value) in attr order
//	data     the opaque value: all that remains
//
// Strings that its methods return share its memory.
type Record string

// Change is one record before and after a write. Old is empty if the write
// creates it, and New if it deletes it.
type Change struct{ Old, New Record }

// New returns a record with version 0 and no expiry. It sorts fields, whose
// attributes must differ. A field with a missing value reads as absent, but
// removes that attribute when the record is used as a patch.
func New(id string, fields []Field, data string) Record {
	byAttr := func(a, b Field) int { return cmp.Compare(a.Attr, b.Attr) }
	if !slices.IsSortedFunc(fields, byAttr) {
		slices.SortFunc(fields, byAttr)
	}
	packed := make([]byte, 0, 256)
	for _, f := range fields {
		packed = appendField(packed, f)
	}
	return assemble(id, packed, data)
}

func assemble(id string, fields []byte, data string) Record {
	head := appendText(make([]byte, 0, 128), id)
	head = append(head, 0, 0) // the version and the expiry
	head = binary.AppendUvarint(head, uint64(len(fields)))
	return Record(string(head) + string(fields) + data)
}

// Clone returns a copy that shares no memory with r.
func (r Record) Clone() Record { return Record(strings.Clone(string(r))) }

// Stamp returns a copy of r with the given version and expiry.
func (r Record) Stamp(version uint64, expiry int64) Record {
	return r.StampInto(new(strings.Builder), version, expiry)
}

// StampInto is Stamp for many records, which then share one buffer.
func (r Record) StampInto(buffer *strings.Builder, version uint64, expiry int64) Record {
	_, rest := cutText(string(r))
	stamp := binary.AppendUvarint(make([]byte, 0, 2*binary.MaxVarintLen64), version)
	start := buffer.Len()
	buffer.WriteString(string(r[:len(r)-len(rest)]))
	buffer.Write(binary.AppendUvarint(stamp, uint64(expiry)))
	buffer.WriteString(skipUvarint(skipUvarint(rest)))
	return Record(buffer.String()[start:])
}

// Patch returns r with the fields of patch laid over its own, and with the
// data of patch if withData is set. The result has version 0 and no expiry.
func (r Record) Patch(patch Record, withData bool) Record {
	old, data := r.body()
	changes, newData := patch.body()
	if withData {
		data = newData
	}
	merged := make([]byte, 0, 256)
	for old != "" || changes != "" {
		var f Field
		if changes == "" || old != "" && old[0] < changes[0] {
			f, old = cutField(old)
		} else {
			if old != "" && old[0] == changes[0] {
				_, old = cutField(old)
			}
			f, changes = cutField(changes)
		}
		if f.Value != "" {
			merged = appendField(merged, f)
		}
	}
	return assemble(r.ID(), merged, data)
}

// ID returns the record's id.
func (r Record) ID() string {
	id, _ := cutText(string(r))
	return id
}

// Version returns the record's version.
func (r Record) Version() uint64 {
	_, rest := cutText(string(r))
	version, _ := cutUvarint(rest)
	return version
}

// Expiry returns the record's deadline in Unix milliseconds, or 0 for none.
func (r Record) Expiry() int64 {
	_, rest := cutText(string(r))
	expiry, _ := cutUvarint(skipUvarint(rest))
	return int64(expiry)
}

// Data returns the record's opaque value.
func (r Record) Data() string {
	_, data := r.body()
	return data
}

// Size returns the bytes that count against MaxSize: id, fields and data.
func (r Record) Size() int {
	fields, data := r.body()
	return len(r.ID()) + len(fields) + len(data)
}

// Get returns the value of attribute a, which may be missing.
func (r Record) Get(a Attr) Value {
	fields := r.Cursor()
	return fields.Seek(a)
}

// Cursor reads several attributes of a record in one pass.
type Cursor struct{ rest string }

// Cursor returns a cursor before the record's first attribute.
func (r Record) Cursor() Cursor {
	fields, _ := r.body()
	return Cursor{fields}
}

// Seek returns the value of attribute a, which must be past any sought before.
func (c *Cursor) Seek(a Attr) Value {
	fields := c.rest
	for i := 0; i < len(fields) && Attr(fields[i]) <= a; {
		size, start := uvarintAt(fields, i+1)
		found := Attr(fields[i]) == a
		if i = start + int(size); found {
			c.rest = fields[i:]
			return Value(fields[start:i])
		}
	}
	return ""
}

// Fields yields the attributes that the record has, in order.
func (r Record) Fields() iter.Seq2[Attr, Value] {
	return func(yield func(Attr, Value) bool) {
		for rest, _ := r.body(); rest != ""; {
			var f Field
			if f, rest = cutField(rest); f.Value != "" && !yield(f.Attr, f.Value) {
				return
			}
		}
	}
}

func (r Record) body() (fields, data string) {
	size, i := uvarintAt(string(r), 0)
	i += int(size)
	for ended := 0; ended < 2; i++ { // the version and the expiry
		ended += int(^r[i] >> 7)
	}
	size, i = uvarintAt(string(r), i)
	return string(r[i : i+int(size)]), string(r[i+int(size):])
}

func appendField(b []byte, f Field) []byte {
	return appendText(append(b, byte(f.Attr)), string(f.Value))
}

func cutField(s string) (f Field, rest string) {
	value, rest := cutText(s[1:])
	return Field{Attr(s[0]), Value(value)}, rest
}

func appendText(b []byte, text string) []byte {
	return append(binary.AppendUvarint(b, uint64(len(text))), text...)
}

func cutText(s string) (text, rest string) {
	n, start := uvarintAt(s, 0)
	return s[start : start+int(n)], s[start+int(n):]
}

func cutUvarint(s string) (n uint64, rest string) {
	n, end := uvarintAt(s, 0)
	return n, s[end:]
}

func uvarintAt(s string, i int) (n uint64, end int) {
	for shift := uint(0); ; shift += 7 {
		b := s[i]
		n |= uint64(b&0x7f) << (shift & 63)
		if i++; b < 0x80 {
			return n, i
		}
	}
}

func skipUvarint(s string) string {
	for s[0] >= 0x80 {
		s = s[1:]
	}
	return s[1:]
}
