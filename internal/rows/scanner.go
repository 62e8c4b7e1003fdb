package rows

import (
	"errors"
	"io"
)

const eof = -1

var errTooLong = errors.New("too long")

// scanner reads text a byte at a time, and knows where it is.
type scanner struct {
	r        io.Reader
	buffer   []byte
	next     int
	err      error // what ended the text, if not its own end
	left     int   // bytes that may yet be buffered, until allow is called
	at       Place // of the next byte
	previous byte
}

func newScanner(r io.Reader) *scanner {
	return &scanner{r: r, buffer: make([]byte, 0, bufferSize), at: Place{1, 1}}
}

// allow lets about n more bytes be read. Then the text ends, with errTooLong.
func (s *scanner) allow(n int) { s.left = n }

func (s *scanner) peek() int {
	if s.next < len(s.buffer) {
		return int(s.buffer[s.next])
	}
	return s.refill()
}

func (s *scanner) refill() int {
	if s.err == nil && s.left <= 0 {
		s.err = errTooLong
	}
	if s.err != nil {
		return eof
	}
	n, err := io.ReadAtLeast(s.r, s.buffer[:cap(s.buffer)], 1)
	if s.buffer, s.next, s.left = s.buffer[:n], 0, s.left-n; n > 0 {
		return int(s.buffer[0])
	}
	if !errors.Is(err, io.EOF) {
		s.err = err
	}
	return eof
}

// take passes over the byte that peek has just returned. A line ends in LF, CR or both.
func (s *scanner) take() byte {
	c := s.buffer[s.next]
	s.next++
	switch {
	case c == '\r' || c == '\n' && s.previous != '\r':
		s.at = Place{s.at.Line + 1, 1}
	case c != '\n' && c&0xc0 != 0x80: // It starts a character.
		s.at.Offset++
	}
	s.previous = c
	return c
}

// skip passes over c if it is next.
func (s *scanner) skip(c byte) bool {
	if s.peek() != int(c) {
		return false
	}
	s.take()
	return true
}

func endsLine(c int) bool { return c == '\n' || c == '\r' || c == eof }

// skipLine passes over the rest of a line, and its end.
func (s *scanner) skipLine() {
	for !endsLine(s.peek()) {
		s.take()
	}
	s.skip('\r')
	s.skip('\n')
}
