package wire

import (
	"encoding/binary"
	"errors"
	"io"
	"time"
)

// yamux has no say over its buffers but a window for each stream, so the edge
// reads the header of each frame on its way in:
//
//	version: 1 byte │ type: 1 │ flags: 2 │ stream: 4 │ length: 4
const (
	muxHeader = 12
	muxData   = 0
	muxPing   = 2
	muxSYN    = 1
	muxWindow = 256 << 10
)

// Each ping costs a goroutine until its answer has left. A device may send one a
// second, and be this far ahead.
const pingsAhead = time.Minute

// audited is a device's socket, whose frames are charged to an account.
type audited struct {
	socket
	account *account

	header    [muxHeader]byte
	ahead     []byte // of header, not yet passed on
	body      int    // bytes of the present frame that are still to come
	pingsPaid time.Time
}

func (c *audited) Read(b []byte) (n int, err error) {
	if len(c.ahead) == 0 && c.body == 0 {
		if err := c.nextFrame(); err != nil {
			return 0, err
		}
	}
	if len(c.ahead) > 0 {
		n = copy(b, c.ahead)
		c.ahead = c.ahead[n:]
		return n, nil
	}
	n, err = c.socket.Read(b[:min(len(b), c.body)])
	c.body -= n
	return n, err
}

func (c *audited) nextFrame() error {
	if _, err := io.ReadFull(c.socket, c.header[:]); err != nil {
		return err
	}
	kind, opens := c.header[1], c.header[3]&muxSYN != 0
	id, length := binary.BigEndian.Uint32(c.header[4:]), binary.BigEndian.Uint32(c.header[8:])
	switch {
	case kind == muxData && length > muxWindow:
		return errors.New("a frame is larger than a stream's window")
	case kind == muxPing && opens:
		if now := time.Now(); c.pingsPaid.Before(now) {
			c.pingsPaid = now
		}
		if c.pingsPaid = c.pingsPaid.Add(time.Second); time.Until(c.pingsPaid) > pingsAhead {
			return errors.New("too many pings")
		}
	case kind < muxPing && opens:
		c.account.opened(id)
	}
	if kind == muxData {
		c.body = int(length)
	}
	c.account.announced(id, c.body)
	c.ahead = c.header[:]
	return nil
}

func (c *audited) Close() error {
	c.account.close()
	return c.socket.Close()
}
