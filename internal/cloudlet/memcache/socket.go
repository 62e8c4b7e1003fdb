package memcache

import (
	"io"
	"net"
	"time"
)

const (
	// bufferSize is what a connection may hold, each way, without taking room.
	bufferSize = 16 << 10
	// copyBelow is the size from which a value is sent from where it lies.
	copyBelow = 1 << 10
	// linger bounds the wait for a client to read its last reply.
	linger = time.Second
)

// socket gathers replies until the client has to be waited for, so a pipeline of
// commands is answered in one write. It gives up on a client that stalls.
type socket struct {
	net.Conn
	direct   *direct
	patience time.Duration
	counters *counters

	// idle is set between commands, when a client may be silent for ever.
	idle bool
	// readBy is set while the command that is arriving has a deadline.
	readBy  bool
	writeBy time.Time

	// What awaits sending is parts, and then text[cut:].
	text    []byte
	cut     int
	parts   net.Buffers
	lent    int         // the bytes of parts that are not in text
	sending net.Buffers // a field, as a variable would be allocated
	err     error       // of the first write that failed
}

func (s *socket) Read(p []byte) (int, error) {
	if err := s.flush(); err != nil {
		return 0, err
	}
	if !s.idle && !s.readBy {
		s.readBy = true
		_ = s.SetReadDeadline(time.Now().Add(s.patience)) // The read finds out if it is closed.
	}
	n, err := s.direct.Read(p)
	s.counters[bytesRead].Add(uint64(n))
	return n, err
}

// rest marks the end of a command.
func (s *socket) rest() {
	if s.readBy {
		_ = s.SetReadDeadline(time.Time{})
	}
	s.idle, s.readBy = true, false
}

func (s *socket) line(text string) { s.text = append(append(s.text, text...), "\r\n"...) }

// block keeps a large value until the next flush.
func (s *socket) block(value []byte) {
	if len(value) < copyBelow {
		s.text = append(s.text, value...)
	} else {
		s.parts = append(s.parts, s.text[s.cut:], value)
		s.cut, s.lent = len(s.text), s.lent+len(value)
	}
	s.line("")
}

func (s *socket) unsent() int { return len(s.text) + s.lent }

func (s *socket) flush() error {
	if len(s.text) > 0 && s.err == nil {
		s.err = s.write()
	}
	clear(s.parts)
	s.text, s.cut, s.parts, s.lent = s.text[:0], 0, s.parts[:0], 0
	return s.err
}

func (s *socket) write() error {
	// Moving the deadline at every write would be a good part of a get's cost.
	if time.Until(s.writeBy) < s.patience {
		s.writeBy = time.Now().Add(s.patience + s.patience/8)
		_ = s.SetWriteDeadline(s.writeBy)
	}
	s.counters[bytesWritten].Add(uint64(s.unsent()))
	s.parts = append(s.parts, s.text[s.cut:])
	taken := s.direct.offer(s.parts, s.unsent())
	if taken == s.unsent() {
		return nil
	}
	for s.sending = s.parts; taken >= len(s.sending[0]); s.sending = s.sending[1:] {
		taken -= len(s.sending[0])
	}
	s.sending[0] = s.sending[0][taken:]
	_, err := s.sending.WriteTo(s.Conn)
	return err
}

// finish lets the client read all of its replies. Closing a socket that has
// unread input would reset the connection, and they could be lost.
func (s *socket) finish() {
	if half, ok := s.Conn.(interface{ CloseWrite() error }); s.flush() == nil && ok && half.CloseWrite() == nil {
		_ = s.SetReadDeadline(time.Now().Add(linger))
		_, _ = io.Copy(io.Discard, s.Conn)
	}
}
