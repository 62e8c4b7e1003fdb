package pack

import (
	"bytes"
	"sync"

	"github.com/vmihailenco/msgpack/v5"
)

// maxScratch is the size past which a buffer is not kept for reuse.
const maxScratch = 2 << 20

var scratch = sync.Pool{New: func() any { return new(bytes.Buffer) }}

// Encode returns what write encodes. It works in a reused buffer, since growing a
// new one would leave twice the result as garbage.
func Encode(write func(*msgpack.Encoder) error) ([]byte, error) {
	out, enc := scratch.Get().(*bytes.Buffer), msgpack.GetEncoder()
	defer msgpack.PutEncoder(enc)
	out.Reset()
	enc.Reset(out)
	enc.UseCompactInts(true)
	if err := write(enc); err != nil {
		return nil, err
	}
	if out.Cap() > maxScratch {
		return out.Bytes(), nil
	}
	defer scratch.Put(out)
	return bytes.Clone(out.Bytes()), nil
}
