package rows

import (
	"errors"
	"io"
)

// maxLine keeps a quote that never closes from drawing the rest of the file
// into memory. It is far above the size of any row that can be stored.
const maxLine = 1 << 20

// splitter cuts CSV into lines of fields. Unlike encoding/csv it takes any line
// end, padding around quotes, and a quote inside a field, as in 5" disk, while
// it still refuses a stray quote that would swallow the rows after it.
type splitter struct {
	*scanner
	separator byte
	fields    []field // of the current line
	lastLine  int     // on which they end
	strays    int     // quotes so far that were part of unquoted text

	text []byte
	ends []int
}

type field struct {
	text string
	at   Place
}

func newSplitter(r io.Reader, separator byte) *splitter {
	return &splitter{scanner: newScanner(r), separator: separator}
}

// split reads the next line, and returns io.EOF after the last.
func (s *splitter) split() error {
	s.allow(maxLine)
	if s.peek() == eof && s.err == nil {
		return io.EOF
	}
	s.fields, s.text, s.ends = s.fields[:0], s.text[:0], s.ends[:0]
	for more := true; more; more = s.skip(s.separator) {
		at := Place{s.at.Line, len(s.fields) + 1}
		closed := s.field()
		switch {
		case errors.Is(s.err, errTooLong):
			return at.Errorf("", "the row runs on for over %d MiB; is a closing quote missing?", maxLine>>20)
		case s.err != nil:
			return s.err
		case !closed:
			return at.Errorf("", "the quote that opens this cell is not closed at the cell's end")
		}
		s.fields, s.ends = append(s.fields, field{at: at}), append(s.ends, len(s.text))
	}
	s.lastLine = s.at.Line
	s.skipLine()
	text, start := string(s.text), 0
	for i, end := range s.ends {
		s.fields[i].text, start = text[start:end], end
	}
	return nil
}

// field appends the next field to text, and reports whether its end is sure.
func (s *splitter) field() bool {
	start, line := len(s.text), s.at.Line
	s.padding()
	if s.skip('"') {
		s.text = s.text[:start]
		if !s.quoted() {
			return false
		}
		end := len(s.text)
		if s.padding(); s.atFieldEnd() {
			s.text = s.text[:end]
			return true
		}
		if s.at.Line != line {
			return false
		}
		// The quotes were part of the text, as in "Big" Joe.
		s.text = append(s.text[:start], `"`+string(s.text[start:end])+`"`+string(s.text[end:])...)
	}
	for !s.atFieldEnd() {
		c := s.take()
		if s.text = append(s.text, c); c == '"' {
			s.strays++
		}
	}
	return true
}

func (s *splitter) quoted() (closed bool) {
	for s.peek() != eof {
		c := s.take()
		if c == '"' && !s.skip('"') {
			return true
		}
		s.text = append(s.text, c)
	}
	return false
}

func (s *splitter) padding() {
	for c := s.peek(); (c == ' ' || c == '\t') && c != int(s.separator); c = s.peek() {
		s.text = append(s.text, s.take())
	}
}

func (s *splitter) atFieldEnd() bool {
	c := s.peek()
	return c == int(s.separator) || endsLine(c)
}
