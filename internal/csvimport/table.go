package csvimport

import (
	"bufio"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

// maxRowBytes keeps a quote that never closes from drawing the rest of the
// file into memory. It is far above the size of any row that can be stored.
const maxRowBytes = 1 << 20

var errRowTooLong = errors.New("the row runs on for over 1 MiB; is a closing quote missing?")

// InputError is a fault in the file, and where it is.
type InputError struct {
	Line   int    // from 1
	Column int    // counts cells from 1; 0 if the fault is the whole line's
	Name   string // the column's name, if it has one
	Err    error
}

func (e *InputError) Error() string {
	place := fmt.Sprintf("line %d", e.Line)
	if e.Column > 0 {
		place += fmt.Sprintf(", column %d", e.Column)
	}
	if e.Name != "" {
		place += " (" + record.Quote(e.Name) + ")"
	}
	return place + ": " + e.Err.Error()
}

func (e *InputError) Unwrap() error { return e.Err }

// table reads well-formed rows: valid text, and one cell for each column.
type table struct {
	names []string
	cells []string // the current row; next overwrites it
	row   int      // the current row's number, from 1
	blank int      // rows passed over because every cell was empty

	csv   *csv.Reader
	quota *quota
}

// openTable reads the header.
func openTable(r io.Reader) (*table, error) {
	t := &table{quota: &quota{r: r, left: maxRowBytes}}
	buffered := bufio.NewReaderSize(t.quota, 64<<10)
	spaced, err := sniff(buffered)
	if err != nil {
		return nil, err
	}
	t.csv = csv.NewReader(buffered)
	t.csv.FieldsPerRecord, t.csv.ReuseRecord, t.csv.TrimLeadingSpace = -1, true, spaced

	if err := t.read(); errors.Is(err, io.EOF) {
		return nil, errors.New("the file is empty; it needs a header that names the columns")
	} else if err != nil {
		return nil, err
	}
	t.names, err = t.header()
	return t, err
}

func (t *table) header() ([]string, error) {
	if len(t.cells) > record.MaxAttrs {
		return nil, t.rowError(fmt.Errorf("the header has %d columns, and a collection may have %d attributes", len(t.cells), record.MaxAttrs))
	}
	var names []string
	for i, text := range t.cells {
		name := strings.TrimSpace(text)
		switch earlier := slices.Index(names, name); {
		case name == "":
			return nil, t.cellError(i, errors.New("the header gives this column no name"))
		case len(name) > api.MaxName:
			return nil, t.cellError(i, fmt.Errorf("the column's name has %d bytes, and the limit is %d", len(name), api.MaxName))
		case earlier >= 0:
			return nil, t.cellError(i, fmt.Errorf("%s is already the name of column %d", record.Quote(name), earlier+1))
		}
		names = append(names, name)
	}
	return names, nil
}

// each calls visit at each of the remaining rows.
func (t *table) each(ctx context.Context, visit func() error) error {
	for ctx.Err() == nil {
		switch err := t.next(); {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		}
		if err := visit(); err != nil {
			return err
		}
	}
	return context.Cause(ctx)
}

// next moves to the next row, and returns io.EOF after the last.
func (t *table) next() error {
	if err := t.read(); err != nil {
		return err
	}
	t.row++
	if len(t.cells) != len(t.names) {
		cells := "1 cell"
		if len(t.cells) > 1 {
			cells = fmt.Sprintf("%d cells", len(t.cells))
		}
		err := fmt.Errorf("the row has %s, but the header has %d", cells, len(t.names))
		return t.errorAt(t.line(len(t.cells)-1), min(len(t.cells), len(t.names)), err)
	}
	// One column of words may well hold its own name; several do not.
	if len(t.names) > 1 && slices.EqualFunc(t.cells, t.names, isName) {
		return t.rowError(errors.New("the header appears again; were two files joined?"))
	}
	return nil
}

func isName(text, name string) bool {
	return strings.TrimSpace(strings.TrimPrefix(text, byteOrderMark)) == name
}

func isBlank(text string) bool { return strings.TrimSpace(text) == "" }

// read fills cells from the next line that holds anything.
func (t *table) read() (err error) {
	for {
		t.quota.left = maxRowBytes
		if t.cells, err = t.csv.Read(); err != nil || t.quota.spent {
			return t.explain(err)
		}
		for i, text := range t.cells {
			if !utf8.ValidString(text) || strings.IndexByte(text, 0) >= 0 {
				return t.cellError(i, fmt.Errorf("%s is not UTF-8 text; save the file as UTF-8", record.Quote(text)))
			}
		}
		if slices.ContainsFunc(t.cells, func(text string) bool { return !isBlank(text) }) {
			return nil
		}
		t.blank++
	}
}

// explain places an error of the CSV reader, which leaves in cells those that
// came before the fault.
func (t *table) explain(err error) error {
	parse, malformed := errors.AsType[*csv.ParseError](err)
	switch {
	case err == nil:
		return t.cellError(len(t.cells)-1, errRowTooLong)
	case !malformed && t.quota.spent:
		return errors.New("the file has over 1 MiB of empty lines in a row")
	case !malformed:
		return err
	case errors.Is(err, csv.ErrBareQuote):
		return t.errorAt(parse.Line, len(t.cells), errors.New(`a cell that holds a quote must be in quotes, with its own doubled: "5"" disk"`))
	}
	// The reader gives up far from a quote that never closes, so point at the opening one.
	line := parse.StartLine + strings.Count(strings.Join(t.cells, ""), "\n")
	if t.quota.spent {
		return t.errorAt(line, len(t.cells), errRowTooLong)
	}
	return t.errorAt(line, len(t.cells), errors.New("the quote that opens this cell is not closed at the cell's end"))
}

// line returns the line on which cell i of the current row starts.
func (t *table) line(i int) int {
	line, _ := t.csv.FieldPos(i)
	return line
}

func (t *table) rowError(err error) error { return &InputError{Line: t.line(0), Err: err} }

func (t *table) cellError(i int, err error) error { return t.errorAt(t.line(i), i, err) }

func (t *table) errorAt(line, i int, err error) error {
	e := &InputError{Line: line, Column: i + 1, Err: err}
	if i < len(t.names) {
		e.Name = t.names[i]
	}
	return e
}

// quota is a reader that ends early once it has given all that it had left.
type quota struct {
	r     io.Reader
	left  int
	spent bool
}

func (q *quota) Read(p []byte) (int, error) {
	if q.left <= 0 {
		q.spent = true
		return 0, io.EOF
	}
	n, err := q.r.Read(p[:min(len(p), q.left)])
	q.left -= n
	return n, err
}
