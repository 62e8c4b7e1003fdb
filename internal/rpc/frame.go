package rpc

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"time"
)

type kind uint8

const (
	kindBeat    kind = iota + 1 // either way: this end is alive
	kindRequest                 // to the server
	kindCancel                  // to the server: the caller has given up
	kindReply                   // to the client
	kindRefused                 // to the client: why the handler did not run
	kindFailed                  // to the client: why the handler's reply is lost
	kindShed                    // to the client: the reply was dropped for want of memory
)

// frame is the unit on the wire. Numbers are big-endian, and the version is
// that of the handshake which opened the connection.
//
//	kind (1) │ body size (4) │ call (8) │ timeout (8) │ body
type frame struct {
	kind    kind
	call    uint64
	timeout time.Duration // of a request, 0 for none; not a time, as clocks differ
	body    []byte
}

const (
	headerSize = 1 + 4 + 8 + 8
	bufferSize = 64 << 10
)

func (f frame) size() int { return headerSize + len(f.body) }

func (f frame) appendTo(b []byte) []byte {
	b = append(b, byte(f.kind))
	b = binary.BigEndian.AppendUint32(b, uint32(len(f.body)))
	b = binary.BigEndian.AppendUint64(b, f.call)
	b = binary.BigEndian.AppendUint64(b, uint64(f.timeout))
	return append(b, f.body...)
}

// unread is a frame's body, which must be read or skipped before the next frame.
type unread struct {
	r    *bufio.Reader
	size int
}

func (u unread) read() ([]byte, error) { return readBody(u.r, u.size) }

func (u unread) skip() error {
	_, err := u.r.Discard(u.size)
	return err
}

func readHeader(r *bufio.Reader) (frame, unread, error) {
	header, err := r.Peek(headerSize)
	if err != nil {
		return frame{}, unread{}, err
	}
	size := binary.BigEndian.Uint32(header[1:])
	f := frame{
		kind:    kind(header[0]),
		call:    binary.BigEndian.Uint64(header[5:]),
		timeout: time.Duration(binary.BigEndian.Uint64(header[13:])),
	}
	if f.kind < kindBeat || f.kind > kindShed {
		return frame{}, unread{}, fmt.Errorf("unknown frame kind %d", f.kind)
	}
	if size > MaxSize {
		return frame{}, unread{}, tooLarge("frame", int64(size))
	}
	_, _ = r.Discard(headerSize) // cannot fail after Peek
	return f, unread{r, int(size)}, nil
}

// readBody allocates in step with what has arrived, whatever size was declared.
func readBody(r io.Reader, size int) ([]byte, error) {
	var body []byte
	for len(body) < size {
		grown := make([]byte, min(size, max(bufferSize, 8*len(body))))
		if _, err := io.ReadFull(r, grown[copy(grown, body):]); err != nil {
			return nil, err
		}
		body = grown
	}
	return body, nil
}

func tooLarge(what string, size int64) error {
	return fmt.Errorf("a %s of %d bytes is over the limit of %d MiB", what, size, MaxSize>>20)
}
