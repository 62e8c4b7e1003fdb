package pack

import (
	"encoding/binary"
	"errors"
	"sync"

	"github.com/vmihailenco/msgpack/v5"
)

// Long lists are most of what is logged and sent, and reflection costs ten times
// what their bytes do. So a list is one msgpack binary: a count, and then each
// item as the uvarints and texts that its own two functions agree on.

var listScratch = sync.Pool{New: func() any { return new(Writer) }}

// Writer takes the fields of a list's items.
type Writer struct{ data []byte }

// Uint writes a number, in fewer bytes the smaller it is.
func (w *Writer) Uint(n uint64) { w.data = binary.AppendUvarint(w.data, n) }

// Text writes a string.
func (w *Writer) Text(s string) {
	w.data = append(binary.AppendUvarint(w.data, uint64(len(s))), s...)
}

// EncodeList writes items.
func EncodeList[T any](enc *msgpack.Encoder, items []T, write func(*T, *Writer)) error {
	w := listScratch.Get().(*Writer)
	w.data = w.data[:0]
	w.Uint(uint64(len(items)))
	for i := range items {
		write(&items[i], w)
	}
	err := enc.EncodeBytes(w.data)
	if cap(w.data) <= maxScratch {
		listScratch.Put(w)
	}
	return err
}

// Reader gives the fields of a list's items. Past the end it gives zeros, and
// DecodeList fails.
type Reader struct {
	rest   string
	failed bool
}

// Uint reads a number.
func (r *Reader) Uint() (n uint64) {
	for i := range min(len(r.rest), binary.MaxVarintLen64) {
		b := r.rest[i]
		if n |= uint64(b&0x7f) << (7 * i); b < 0x80 {
			r.rest = r.rest[i+1:]
			return n
		}
	}
	r.rest, r.failed = "", true
	return 0
}

// Count reads a number of things that follow, each in at least so many bytes.
func (r *Reader) Count(least int) int {
	n := r.Uint()
	if n > uint64(len(r.rest)/least) {
		r.rest, r.failed = "", true
		return 0
	}
	return int(n)
}

// Text reads a string, which shares its memory with the whole list.
func (r *Reader) Text() (s string) {
	n := r.Count(1)
	s, r.rest = r.rest[:n], r.rest[n:]
	return s
}

var errBadList = errors.New("a list is malformed")

// DecodeList reads what EncodeList wrote, with at least so many fields in an item.
// The stream must have passed Check.
func DecodeList[T any](dec *msgpack.Decoder, fields int, read func(*T, *Reader)) ([]T, error) {
	data, err := dec.DecodeString()
	if err != nil {
		return nil, err
	}
	r := &Reader{rest: data}
	var items []T
	if n := r.Count(fields); n > 0 {
		items = make([]T, n)
	}
	for i := 0; i < len(items) && !r.failed; i++ {
		read(&items[i], r)
	}
	if r.failed || r.rest != "" {
		return nil, errBadList
	}
	return items, nil
}
