package csvimport

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"
)

const byteOrderMark = "\ufeff"

// otherFormats lists the first bytes of files that are often taken for CSV.
var otherFormats = []struct{ prefix, advice string }{
	{"\xff\xfe", "the file is UTF-16; save it as UTF-8"},
	{"\xfe\xff", "the file is UTF-16; save it as UTF-8"},
	{"\x1f\x8b", "the file is compressed; unpack it with gzip -dc and import from standard input"},
	{"PK\x03\x04", "the file is a workbook or a zip archive; save it as CSV"},
	{"{", "the file is JSON, and only CSV can be imported"},
	{"[{", "the file is JSON, and only CSV can be imported"},
	{"sep=", `the file starts with a "sep=" line; remove it, and separate cells with commas`},
}

var otherSeparators = []struct {
	char byte
	name string
}{{';', "semicolons"}, {'\t', "tabs"}, {'|', "vertical bars"}}

// sniff skips a byte-order mark and looks at the header, to refuse by name the
// files that a CSV reader would take for one wide column or one long line. It
// reports whether the file puts a space after each comma.
func sniff(r *bufio.Reader) (spaced bool, err error) {
	peeked, err := r.Peek(r.Size())
	if err != nil && !errors.Is(err, io.EOF) {
		return false, err
	}
	start, marked := strings.CutPrefix(string(peeked), byteOrderMark)
	if marked {
		_, _ = r.Discard(len(byteOrderMark)) // Cannot fail: the bytes are buffered.
	}
	for _, format := range otherFormats {
		if strings.HasPrefix(start, format.prefix) {
			return false, &InputError{Line: 1, Err: errors.New(format.advice)}
		}
	}

	fromHeader := strings.TrimLeft(start, "\r\n")
	line := 1 + strings.Count(start[:len(start)-len(fromHeader)], "\n")
	header := unquotedPart(fromHeader)
	if strings.Contains(strings.TrimRight(header, "\r"), "\r") {
		return false, &InputError{Line: line, Err: errors.New("lines end in a bare carriage return; save the file with LF or CRLF")}
	}
	commas := strings.Count(header, ",")
	for _, other := range otherSeparators {
		if strings.Count(header, string(other.char)) > commas {
			return false, &InputError{Line: line, Err: fmt.Errorf("cells are separated by %s; save the file with commas", other.name)}
		}
	}
	return commas > 0 && strings.Count(header, ", ") == commas, nil
}

// unquotedPart returns the first row of text, less what stands between quotes.
func unquotedPart(text string) string {
	var part []byte
	quoted := false
	for _, c := range []byte(text) {
		switch {
		case c == '"':
			quoted = !quoted
			part = append(part, c)
		case quoted:
		case c == '\n':
			return string(part)
		default:
			part = append(part, c)
		}
	}
	return string(part)
}
