// Package pack encodes log entries, snapshots and peer messages as msgpack
// behind a format version, and checks msgpack from outside before it is decoded.
package pack

import (
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/vmihailenco/msgpack/v5"
)

// ErrNewerFormat is wrapped by the refusal of data that a later release wrote.
var ErrNewerFormat = errors.New("written by a newer release of Parterre")

// Format names one kind of encoded data and the version that this build writes.
type Format struct {
	Name    string
	Version uint8
}

// Accept refuses a version that this build cannot read, by name.
func (f Format) Accept(version uint8) error {
	switch {
	case version > f.Version:
		return fmt.Errorf("%s format %d was %w; this one reads up to %d", f.Name, version, ErrNewerFormat, f.Version)
	case version == 0:
		return fmt.Errorf("%s is damaged: it has no format version", f.Name)
	}
	return nil
}

// Marshal returns the format's version followed by v. It panics if v is of a
// type that msgpack cannot encode, which no input can cause.
func Marshal[T any](f Format, v *T) []byte {
	data, err := Encode(func(enc *msgpack.Encoder) error {
		_, _ = enc.Writer().Write([]byte{f.Version}) // to memory
		return enc.Encode(v)
	})
	if err != nil {
		panic(fmt.Sprintf("encode %s: %v", f.Name, err))
	}
	return data
}

// Unmarshal checks and decodes what Marshal returned. The result shares no
// memory with data.
func Unmarshal[T any](f Format, data []byte) (T, error) {
	var v T
	if len(data) == 0 {
		return v, fmt.Errorf("%s is empty", f.Name)
	}
	if err := f.Accept(data[0]); err != nil {
		return v, err
	}
	err := Check(data[1:])
	if err == nil {
		err = msgpack.Unmarshal(data[1:], &v)
	}
	if err != nil {
		return v, fmt.Errorf("decode %s: %w", f.Name, err)
	}
	return v, nil
}

// NewEncoder starts a stream in the given format. w should be buffered.
func NewEncoder(f Format, w io.Writer) (*msgpack.Encoder, error) {
	enc := msgpack.NewEncoder(w)
	enc.UseCompactInts(true)
	return enc, enc.EncodeUint(uint64(f.Version))
}

// NewDecoder opens a stream that NewEncoder started.
func NewDecoder(f Format, r io.Reader) (*msgpack.Decoder, error) {
	dec := msgpack.NewDecoder(r)
	version, err := dec.DecodeUint64() // DecodeUint8 would drop the high bits
	if err != nil {
		return nil, fmt.Errorf("read %s format: %w", f.Name, err)
	}
	if version > math.MaxUint8 {
		return nil, fmt.Errorf("%s is damaged: %d is no format version", f.Name, version)
	}
	return dec, f.Accept(uint8(version))
}
