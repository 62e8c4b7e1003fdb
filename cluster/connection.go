package cluster

import (
	"bytes"
	"container/list"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"sync"
	"time"
)

const (
	tlsFirstByte = 0x16
	// A request's header may pass shortHeader only in one of a few places, and
	// never longestHeader. Each line counts for about what it takes once parsed.
	shortHeader    = 16 << 10
	longestHeader  = 1 << 20
	headerLine     = 128
	longHeaderWait = 5 * time.Second
)

// connection is one client's. Deadlines and Close go straight to the socket.
type connection struct {
	net.Conn
	all        *connections
	leaveLobby func()
	closed     chan struct{}

	// The first read decides these. HTTP writes nothing before it.
	start  sync.Once
	stream io.ReadWriter
	state  *tls.ConnectionState // nil without TLS
	failed error

	// Only the goroutine that writes replies uses these.
	expected int
	held     *[]byte // from joinBuffers

	// Guarded by all.mu:
	seated, gone bool
	idle         *list.Element

	header               sync.Mutex
	inHeader, longHeader bool
	headerBytes          int
}

// begin lets plain HTTP through even with a secret, for probes and so that a
// client can be told what it lacks.
func (c *connection) begin() {
	if c.stream = c.Conn; c.all.tls == nil {
		return
	}
	first := make([]byte, 1)
	if _, c.failed = io.ReadFull(c.Conn, first); c.failed != nil {
		return
	}
	whole := replayed{c.Conn, io.MultiReader(bytes.NewReader(first), c.Conn)}
	if c.stream = whole; first[0] != tlsFirstByte {
		return
	}
	secure := tls.Server(whole, c.all.tls)
	if secure.Handshake() != nil {
		c.failed = io.EOF // on which net/http hangs up quietly
		return
	}
	c.stream, c.state = secure, new(secure.ConnectionState())
}

type replayed struct {
	net.Conn
	from io.Reader
}

func (r replayed) Read(b []byte) (int, error) { return r.from.Read(b) }

func (c *connection) Read(b []byte) (int, error) {
	if c.start.Do(c.begin); c.failed != nil {
		return 0, c.failed
	}
	n, err := c.stream.Read(b)
	if !c.roomForHeader(b[:n]) {
		_ = c.Conn.Close()
		return 0, io.EOF
	}
	return n, err
}

func (c *connection) Write(b []byte) (int, error) {
	if c.start.Do(c.begin); c.failed != nil {
		return 0, c.failed
	}
	if c.held == nil {
		return c.stream.Write(b)
	}
	if *c.held = append(*c.held, b...); len(*c.held) < c.expected {
		return len(b), nil
	}
	_, err := c.stream.Write(*c.held)
	*c.held = (*c.held)[:0]
	joinBuffers.Put(c.held)
	if c.held = nil; err != nil {
		return 0, err
	}
	return len(b), nil
}

// expect says that at least so many bytes are about to be written. net/http cuts a
// reply after 4 KiB, and each piece would cost both sides a system call.
func (c *connection) expect(bytes int) {
	if bytes > leastJoined && bytes <= mostJoined && c.held == nil {
		c.expected, c.held = bytes, joinBuffers.Get().(*[]byte)
	}
}

const leastJoined, mostJoined = 4 << 10, 64 << 10

var joinBuffers = sync.Pool{New: func() any { return new([]byte) }}

// CloseWrite lets net/http see a last reply out before it hangs up.
func (c *connection) CloseWrite() error {
	if tcp, ok := c.Conn.(*net.TCPConn); ok {
		return tcp.CloseWrite()
	}
	return errors.ErrUnsupported
}

func (c *connection) Close() error {
	c.all.mu.Lock()
	c.forget()
	c.all.mu.Unlock()
	c.leaveLobby()
	c.freeHeader(false)
	return c.Conn.Close()
}

// forget gives up the connection's seat. The caller holds all.mu.
func (c *connection) forget() {
	if c.gone {
		return
	}
	c.gone = true
	close(c.closed)
	if c.seated {
		c.all.seated--
	}
	if c.idle != nil {
		c.all.idle.Remove(c.idle)
	}
}

// setIdle is told when a reply has ended, and when the next header has.
func (c *connection) setIdle(idle bool) {
	if idle {
		c.freeHeader(true)
	} else {
		c.endHeader()
	}
	c.all.mu.Lock()
	defer c.all.mu.Unlock()
	if c.idle != nil {
		c.all.idle.Remove(c.idle)
	}
	if c.idle = nil; idle && c.seated && !c.gone {
		c.idle = c.all.idle.PushBack(c)
	}
}

// endHeader stops the counting. A long header keeps its place, as it is still in memory.
func (c *connection) endHeader() {
	c.header.Lock()
	defer c.header.Unlock()
	c.inHeader = false
}

// freeHeader gives up a long header's place.
func (c *connection) freeHeader(anotherFollows bool) {
	c.header.Lock()
	defer c.header.Unlock()
	if c.longHeader {
		<-c.all.longHeaders
	}
	c.inHeader, c.longHeader, c.headerBytes = anotherFollows, false, 0
}

// roomForHeader counts bytes that have been read, and waits for a place if
// they make a header long.
func (c *connection) roomForHeader(read []byte) bool {
	c.header.Lock()
	defer c.header.Unlock()
	if !c.inHeader {
		return true
	}
	c.headerBytes += len(read) + headerLine*bytes.Count(read, []byte{'\n'})
	if c.longHeader || c.headerBytes <= shortHeader || c.headerBytes > longestHeader {
		return c.headerBytes <= longestHeader
	}
	select {
	case c.all.longHeaders <- struct{}{}:
		c.longHeader = true
		return true
	case <-c.closed:
	case <-time.After(longHeaderWait):
	}
	c.headerBytes = longestHeader + 1 // Bytes are lost, so no later ones may pass.
	return false
}
