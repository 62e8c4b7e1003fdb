package wire

import (
	"context"
	"io"
	"net"
	"time"

	"github.com/coder/websocket"
	"github.com/hashicorp/yamux"
)

const (
	// handshakeTime bounds a connection's first three messages.
	handshakeTime = 15 * time.Second
	// An end that leaves a ping unanswered for patience is hung up on.
	// Together they are well short of how long a device retries a call.
	pingEvery = 10 * time.Second
	patience  = 10 * time.Second
	// closeTime is how long a closed stream waits for the other end to close it too.
	closeTime = time.Minute
	// maxStreams bounds what one end can make the other buffer, at 256 KiB each.
	// It leaves room for orders, and for streams that are closing.
	maxStreams = 4 * (MaxCalls + MaxLasting)
)

// line is one end of a connection, after its handshake.
type line struct {
	mux     *yamux.Session
	nonce   []byte
	account *account // nil at a device
}

// socket is a WebSocket as a stream of bytes. It closes without waiting for a
// goodbye from an end that may be gone.
type socket struct {
	net.Conn
	ws *websocket.Conn
}

func socketOf(ws *websocket.Conn) socket {
	return socket{websocket.NetConn(context.Background(), ws, websocket.MessageBinary), ws}
}

func (s socket) Close() error {
	err := s.ws.CloseNow()
	_ = s.Conn.Close() // stops its timers
	return err
}

func muxConfig() *yamux.Config {
	config := yamux.DefaultConfig()
	config.KeepAliveInterval, config.ConnectionWriteTimeout = pingEvery, patience
	config.StreamCloseTimeout, config.LogOutput = closeTime, io.Discard
	return config
}

// Done is closed when the connection has ended.
func (l *line) Done() <-chan struct{} { return l.mux.CloseChan() }

// Close ends the connection and all its streams.
func (l *line) Close() { _ = l.mux.Close() }

// Accept waits for the other end to open a stream. It fails once the connection
// has ended, and ends one that has too many.
func (l *line) Accept() (Stream, error) {
	s, err := l.mux.AcceptStream()
	if err == nil && l.mux.NumStreams() > maxStreams {
		l.Close()
		err = net.ErrClosed
	}
	return Stream{s, l.account}, err
}

func (l *line) open() (Stream, error) {
	s, err := l.mux.OpenStream()
	if err == nil && l.account != nil {
		l.account.opened(s.StreamID())
	}
	return Stream{s, l.account}, err
}

// Stream is one conversation on a connection, and a net.Conn.
type Stream struct {
	*yamux.Stream
	account *account // nil at a device
}

func (s Stream) Read(b []byte) (int, error) {
	n, err := s.Stream.Read(b)
	if n > 0 && s.account != nil && s.account.consumed(s.StreamID(), n) {
		s.Shrink()
	}
	return n, err
}

func (s Stream) Write(b []byte) (int, error) {
	if s.account != nil {
		s.account.charge(func() int { return len(b) })
		defer s.account.charge(func() int { return -len(b) })
	}
	return s.Stream.Write(b)
}

// Close also interrupts this end's reads and writes, which yamux does not.
func (s Stream) Close() error {
	_ = s.SetDeadline(time.Unix(1, 0))
	if s.account != nil {
		s.account.closed(s.StreamID())
	}
	return s.Stream.Close()
}
