package pack

import (
	"errors"
	"io"
	"slices"

	"github.com/vmihailenco/msgpack/v5"
)

// Decode is dec.Decode for a stream from outside. The length of a stream is not
// known, so the value is first read whole and checked, as Unmarshal does.
func Decode[T any](dec *msgpack.Decoder, v *T) error {
	data, err := readValue(dec)
	if err == nil {
		err = Check(data)
	}
	if err != nil {
		return err
	}
	return msgpack.Unmarshal(data, v)
}

func readValue(dec *msgpack.Decoder) (data []byte, err error) {
	for left := uint64(1); left > 0; left-- {
		// Each measure tells more: of the code, of its length, and of the whole.
		start, size, children := len(data), uint64(1), uint64(0)
		for uint64(len(data)-start) < size {
			if data, err = readMore(dec, data, size-uint64(len(data)-start)); err != nil {
				return nil, err
			}
			if size, children, err = measure(data[start:]); err != nil {
				return nil, err
			}
		}
		left += children
	}
	return data, nil
}

// readMore appends up to n bytes. It allocates in step with what has arrived.
func readMore(dec *msgpack.Decoder, data []byte, n uint64) ([]byte, error) {
	end := len(data) + int(min(n, uint64(max(len(data), 64<<10))))
	grown := slices.Grow(data, end-len(data))[:end]
	err := dec.ReadFull(grown[len(data):])
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = errCutShort
	}
	return grown, err
}
