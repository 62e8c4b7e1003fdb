package changelog

import (
	"cmp"
	"encoding/binary"
	"strings"

	"github.com/parterre-kv/parterre/internal/record"
)

// Entry is one change to one record. Old is "" if it made the record, and New
// if it removed it.
type Entry struct {
	_msgpack struct{} `msgpack:",as_array"` //nolint:unused // read by msgpack
	Position uint64
	Old, New record.Record
	Expired  bool
}

// ID returns the id of the record that changed.
func (e Entry) ID() string { return cmp.Or(e.New, e.Old).ID() }

// Weight estimates the bytes that the entry keeps alive.
func (e Entry) Weight() int { return 48 + len(e.Old) + len(e.New) }

// Clone returns a copy that shares no memory with e.
func (e Entry) Clone() Entry {
	e.Old, e.New = e.Old.Clone(), e.New.Clone()
	return e
}

// packed is a run of entries, each of which is
//
//	8 bytes: position │ 4: length of Old │ 4: length of New │ 1: expired │ Old │ New
//
// Copying the records costs a write less than keeping them alive would: the
// collector has no pointer to follow, and a snapshot nothing to encode.
type packed string

const headerBytes = 17

func pack(into *strings.Builder, e Entry) {
	var header [headerBytes]byte
	binary.LittleEndian.PutUint64(header[:], e.Position)
	binary.LittleEndian.PutUint32(header[8:], uint32(len(e.Old)))
	binary.LittleEndian.PutUint32(header[12:], uint32(len(e.New)))
	if e.Expired {
		header[16] = 1
	}
	into.Write(header[:])
	into.WriteString(string(e.Old))
	into.WriteString(string(e.New))
}

// cut returns the first entry, which shares p's memory, and the others.
func (p packed) cut() (Entry, packed) {
	header := []byte(p[:headerBytes])
	middle := headerBytes + binary.LittleEndian.Uint32(header[8:])
	end := middle + binary.LittleEndian.Uint32(header[12:])
	return Entry{
		Position: binary.LittleEndian.Uint64(header), Expired: header[16] == 1,
		Old: record.Record(p[headerBytes:middle]), New: record.Record(p[middle:end]),
	}, p[end:]
}

// segment is the unit in which a log grows and shrinks.
type segment struct {
	entries packed
	last    uint64 // position
	weight  int
}
