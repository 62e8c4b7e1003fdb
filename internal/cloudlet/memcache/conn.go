package memcache

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"net"

	"github.com/parterre-kv/parterre/internal/cloudlet/items"
)

// longestLine is for retrievals, which may name many keys. Other lines fit the buffer.
const longestLine = 1 << 20

var errHangUp = errors.New("hang up")

// conn serves one client, one command after another.
type conn struct {
	*Server
	socket socket
	in     *bufio.Reader
	// The room that the command in hand has taken.
	lineRoom, spareLineRoom, valueRoom share

	// These are kept from one retrieval to the next, so that it allocates nothing.
	keys  [][]byte
	found []items.Item
}

func (s *Server) newConn(c net.Conn) *conn {
	cn := &conn{Server: s, lineRoom: share{room: s.rooms.lines}, spareLineRoom: share{room: s.rooms.spareLines}, valueRoom: share{room: s.rooms.values}}
	cn.socket = socket{Conn: c, direct: newDirect(c), patience: s.limits.Patience, counters: &s.counters, idle: true}
	cn.in = bufio.NewReaderSize(&cn.socket, bufferSize)
	return cn
}

func (c *conn) serve(ctx context.Context) {
	for err := c.checkProtocol(); err == nil; {
		err = c.next(ctx)
	}
	c.socket.finish()
}

// checkProtocol turns away a client that does not begin with text. Among those
// is a browser that speaks TLS or STUN, with bytes of a page's choosing inside.
func (c *conn) checkProtocol() error {
	first, err := c.in.Peek(1)
	switch {
	case err != nil:
		return err
	case first[0] == binaryRequest:
		c.socket.idle = false
		if header, err := c.in.Peek(binaryHeaderSize); err == nil {
			c.socket.text = appendBinaryRefusal(c.socket.text, header)
		}
		return errHangUp
	case first[0] > '~' || first[0] < ' ' && first[0] != '\r' && first[0] != '\n':
		return errHangUp
	}
	return nil
}

// next serves one command. An error ends the connection.
func (c *conn) next(ctx context.Context) error {
	c.socket.rest()
	if _, err := c.in.Peek(1); err != nil {
		return err
	}
	c.socket.idle = false
	line, err := c.readLine(ctx)
	if err == nil {
		cmd := parse(line)
		err = c.run(ctx, &cmd)
	}
	c.lineRoom.release()
	c.spareLineRoom.release()
	if unsent := c.letGo(); err == nil {
		err = unsent
	}
	return err
}

func (c *conn) run(ctx context.Context, cmd *command) (err error) {
	reply := cmd.reply
	switch cmd.action {
	case answer:
	case retrieve:
		reply, err = c.retrieve(ctx, cmd)
	case change:
		reply, err = c.change(ctx, cmd)
	case flush:
		reply = c.flushAll(ctx, cmd)
	case report:
		reply = c.report(cmd.words)
	case hangUp:
		err = errHangUp
	}
	if err != nil {
		return err
	}
	if cmd.block == unbounded {
		c.socket.line(reply)
		return errHangUp
	}
	if !cmd.noreply { // Not even an error, which would be taken for the next reply.
		c.socket.line(reply)
	}
	if cmd.block == sized { // The refusal goes out before this waits for the client.
		_, err = c.in.Discard(cmd.blockSize + len("\r\n"))
	}
	return err
}

// letGo gives back the room of the values in hand, once they have been sent.
func (c *conn) letGo() (err error) {
	if c.valueRoom.bytes > 0 || c.socket.unsent() >= bufferSize {
		err = c.socket.flush()
	}
	c.valueRoom.release()
	return err
}

// readLine returns a line without its end. It is good until the next read.
func (c *conn) readLine(ctx context.Context) ([]byte, error) {
	line, err := c.in.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		line, err = c.readLongLine(ctx, line)
	}
	if err != nil {
		return nil, err
	}
	return bytes.TrimSuffix(line[:len(line)-1], []byte("\r")), nil
}

func (c *conn) readLongLine(ctx context.Context, start []byte) ([]byte, error) {
	refuse := func(reply string) ([]byte, error) {
		c.socket.line(reply)
		return nil, errHangUp
	}
	if parse(start).action != retrieve {
		return refuse(longLine)
	}
	for line := bytes.Clone(start); ; {
		more, err := c.in.ReadSlice('\n')
		switch length := len(line) + len(more); {
		case length > longestLine:
			return refuse(longLine)
		case !c.growLine(ctx, length):
			return refuse(noRoomToRead)
		}
		if line = append(line, more...); !errors.Is(err, bufio.ErrBufferFull) {
			c.spareLineRoom.resize(min(c.spareLineRoom.bytes, len(line)))
			return line, err
		}
	}
}

// growLine finds room for a line that may get longer still.
func (c *conn) growLine(ctx context.Context, length int) bool {
	if c.spareLineRoom.bytes > 0 || c.lineRoom.resize(length) {
		return true
	}
	defer c.lineRoom.release()
	return c.spareLineRoom.await(ctx, longestLine)
}
