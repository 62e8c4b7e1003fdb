package wire

import (
	"bytes"
	"encoding/binary"
	"io"
	"sync/atomic"

	"github.com/parterre-kv/parterre/internal/api"
)

// A message travels as
//
//	length: 4 bytes, big-endian │ msgpack │ signature, on a Hello or a Request
const (
	// MaxRequest bounds a message that a device sends, to the edge or to another.
	MaxRequest = 128 << 10
	// MaxReply bounds one that the edge sends.
	MaxReply = 4 << 20
)

// Meter counts traffic. A nil one counts nothing.
type Meter struct {
	MessagesSent, MessagesReceived atomic.Int64
	BytesSent, BytesReceived       atomic.Int64
}

// Send writes one message, and counts it.
func Send[T any](w io.Writer, m *Meter, message *T) error {
	body, err := api.Marshal(api.Msgpack, message)
	if err != nil {
		return err
	}
	return writeFrame(w, m, body)
}

// Receive reads one message of at most limit bytes, and nothing beyond it.
func Receive[T any](r io.Reader, m *Meter, limit int) (message T, err error) {
	body, err := readFrame(r, m, limit)
	if err == nil {
		err = api.Unmarshal(api.Msgpack, body, &message)
	}
	return message, err
}

func writeFrame(w io.Writer, m *Meter, body []byte) error {
	if m != nil {
		m.MessagesSent.Add(1)
	}
	_, err := w.Write(append(binary.BigEndian.AppendUint32(make([]byte, 0, 4+len(body)), uint32(len(body))), body...))
	return err
}

func readFrame(r io.Reader, m *Meter, limit int) ([]byte, error) {
	var head [4]byte
	if _, err := io.ReadFull(r, head[:]); err != nil {
		return nil, err
	}
	size := int64(binary.BigEndian.Uint32(head[:]))
	if size > int64(limit) {
		return nil, tooLarge(size, limit)
	}
	// The buffer grows as bytes arrive, not as they are declared.
	var body bytes.Buffer
	if _, err := io.CopyN(&body, r, size); err != nil {
		return nil, err
	}
	if m != nil {
		m.MessagesReceived.Add(1)
	}
	return body.Bytes(), nil
}

func tooLarge(size int64, limit int) error {
	return api.Problemf(api.TooLarge, "a message may have at most %d KiB; this one has %d bytes", limit>>10, size)
}
