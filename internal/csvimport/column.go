package csvimport

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/parterre-kv/parterre/internal/cell"
	"github.com/parterre-kv/parterre/internal/record"
)

// column works out the type of one column from all its cells.
type column struct {
	declared record.Type   // the collection's own type for it, or Missing
	fits     []record.Type // those that hold every cell so far, the best first
	filled   int           // cells that held something
	typed    int           // those of them that seem meant as more than text
	misfit   string        // describes the cell that emptied fits
}

func newColumn(declared record.Type) column {
	return column{declared: declared, fits: []record.Type{record.Float, record.Int, record.Bool, record.Time}}
}

// observe takes in one cell, and fails if the declared type cannot hold it.
func (c *column) observe(text string, line int) error {
	if isBlank(text) {
		return nil
	}
	c.filled++
	if c.declared != record.Missing {
		if _, err := cell.Read(text, c.declared); err != nil {
			return fmt.Errorf("%w (the attribute's type is %v)", err, c.declared)
		}
		return nil
	}
	v := cell.Infer(text)
	if v.Type() != record.String || isFigures(text) {
		c.typed++
	}
	c.fits = slices.DeleteFunc(c.fits, func(t record.Type) bool {
		_, err := v.As(t)
		return err != nil
	})
	if len(c.fits) == 0 && c.misfit == "" {
		c.misfit = fmt.Sprintf("line %d has %s", line, record.Quote(text))
	}
	return nil
}

// isFigures reports whether text may be a number or a time in a form that is
// not understood, such as (1.5), 1,5 or 01/12/2017.
func isFigures(text string) bool {
	isWord := func(r rune) bool { return unicode.IsLetter(r) && r != 'T' }
	return !strings.ContainsFunc(text, isWord) && strings.ContainsFunc(text, unicode.IsDigit)
}

// settle returns the column's type, which is Missing if nothing suggests one,
// and the cell to blame if it is text but seems meant as something else.
func (c *column) settle() (t record.Type, note string) {
	switch {
	case c.declared != record.Missing:
		return c.declared, ""
	case c.filled == 0:
		return record.Missing, ""
	case len(c.fits) > 0:
		return c.fits[0], ""
	case c.typed >= (c.filled+9)/10: // One number among many names is just a name.
		return record.String, c.misfit
	}
	return record.String, ""
}
