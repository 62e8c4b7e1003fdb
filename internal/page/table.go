package page

import (
	"encoding/csv"
	"fmt"
	"io"
	"math"
	"strconv"
	"time"

	"github.com/parterre-kv/parterre/internal/cell"
)

// Table has a cell for each column in every row.
type Table struct {
	Title   string // left out of CSV
	Columns []string
	Rows    [][]Cell
}

// Add appends a row.
func (t *Table) Add(cells ...Cell) { t.Rows = append(t.Rows, cells) }

// Cell is text or a number. The zero Cell is empty: a dash on a page, and
// nothing in CSV.
type Cell struct {
	shown  string // on a page
	stored string // in CSV
	number bool
}

// Text returns a cell of text.
func Text(text string) Cell { return Cell{text, text, false} }

// Instant returns a cell with a time in UTC. CSV has it in RFC 3339 form.
func Instant(t time.Time) Cell {
	return Cell{t.UTC().Format(time.DateTime), t.UTC().Format(time.RFC3339Nano), false}
}

// Int returns a cell with a whole number.
func Int[N ~int | ~int64 | ~uint64](n N) Cell {
	digits := fmt.Sprintf("%d", n)
	return Cell{grouped(digits), digits, true}
}

// Float returns a cell with a number, which a page rounds to so many decimals,
// or not at all for -1. CSV keeps every digit. NaN and infinities are empty.
func Float(v float64, decimals int) Cell {
	if !finite(v) {
		return Cell{}
	}
	c := Cell{shortest(v), shortest(v), true}
	if decimals >= 0 && math.Abs(v) < largestPlain {
		c.shown = strconv.FormatFloat(v, 'f', decimals, 64)
	}
	c.shown = grouped(c.shown)
	return c
}

// Shown returns the number c with other text on a page, such as "0.98 ± 0.01".
func (c Cell) Shown(text string) Cell {
	if c.number {
		c.shown = text
	}
	return c
}

// String returns the cell as a page shows it.
func (c Cell) String() string {
	if c.shown == "" {
		return "–"
	}
	return c.shown
}

// numeric tells which columns hold numbers, and so are aligned right.
func (t Table) numeric() ([]bool, error) {
	numeric := make([]bool, len(t.Columns))
	if err := t.check(); err != nil {
		return nil, err
	}
	for _, row := range t.Rows {
		for i, cell := range row {
			numeric[i] = numeric[i] || cell.number
		}
	}
	return numeric, nil
}

func (t Table) check() error {
	for i, row := range t.Rows {
		if len(row) != len(t.Columns) {
			return fmt.Errorf("row %d has %d cells for the columns %q", i+1, len(row), t.Columns)
		}
	}
	return nil
}

// WriteCSV writes the columns' names and the rows. Text that a spreadsheet
// would run as a formula gets an apostrophe in front.
func (t Table) WriteCSV(w io.Writer) error {
	if err := t.check(); err != nil {
		return err
	}
	header := make([]string, len(t.Columns))
	for i, name := range t.Columns {
		header[i] = inert(name)
	}
	lines := [][]string{header}
	for _, row := range t.Rows {
		line := make([]string, len(row))
		for i, cell := range row {
			if line[i] = cell.stored; !cell.number {
				line[i] = inert(cell.stored)
			}
		}
		lines = append(lines, line)
	}
	return csv.NewWriter(w).WriteAll(lines)
}

// inert keeps a spreadsheet from running text.
func inert(text string) string {
	text = printable(text)
	if cell.StartsFormula(text) {
		return "'" + text
	}
	return text
}
