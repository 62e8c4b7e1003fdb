package infer

import (
	"fmt"
	"strings"
	"unicode"

	"github.com/parterre-kv/parterre/internal/cell"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/rows"
)

// Column gathers the evidence on one column. Its exported fields are needed
// only by [Settle].
type Column struct {
	rows.Column
	// Want is the type that it must have, if any.
	Want record.Type
	// Its part in the record, if any: the id, the time, or a latitude or longitude.
	Key, Clock, Coordinate bool

	// First is the first cell that holds a value, or failing that any.
	First rows.Cell
	// Absent counts the cells like NA, and filled the others.
	Absent, filled int

	texts, lists int
	figures      int // cells that may be numbers or times in a form that is not read
	bools        tally
	numbers      numbers
	dates        dates
}

// Filled returns how many cells would hold a value of type t.
func (c *Column) Filled(t record.Type) int {
	if t == record.String {
		return c.filled + c.Absent
	}
	return c.filled
}

// Observe takes in one cell.
func (c *Column) Observe(next rows.Cell) {
	absent := next.Kind == rows.Loose && cell.IsAbsent(next.Text)
	if c.filled == 0 && (!absent || c.Absent == 0) {
		c.First = next
	}
	if absent {
		c.Absent++
		return
	}
	switch c.filled++; next.Kind {
	case rows.Text:
		c.texts++
		return
	case rows.List:
		c.lists++
	}
	if !c.bools.hopeless() {
		c.bools.count(next, strings.EqualFold(next.Text, "true") || strings.EqualFold(next.Text, "false"))
	}
	c.numbers.observe(next)
	c.dates.observe(next)
	if looksLikeFigures(next.Text) {
		c.figures++
	}
}

// looksLikeFigures is true of (1.5), 5 kg, $20 and 2017-04-18 22:31 EST.
func looksLikeFigures(text string) bool {
	letters, digits := 0, 0
	for _, r := range text {
		if unicode.IsDigit(r) {
			digits++
		} else if unicode.IsLetter(r) {
			if letters++; digits == 0 || letters > 4 {
				return false
			}
		}
	}
	isClock := strings.IndexByte(text, ':') == 1 || strings.IndexByte(text, ':') == 2 // which is text, and no surprise
	return digits > 0 && !isClock && text[0] != '[' && text[0] != '{'
}

// tally counts the cells that fit one way of reading them.
type tally struct {
	fits, misses int
	misfit       witness // the first of the misses
}

func (t *tally) count(c rows.Cell, fits bool) {
	if fits {
		t.fits++
		return
	}
	t.misses++
	t.misfit.note(c)
}

// hopeless saves trying a reading that has failed far more often than not.
func (t *tally) hopeless() bool { return t.misses > t.fits+1000 }

// witness is the first cell to show something.
type witness struct {
	rows.Place
	text string
}

func (w *witness) note(c rows.Cell) {
	if !w.seen() {
		*w = witness{c.Place, strings.Clone(c.Text)}
	}
}

func (w witness) seen() bool { return w.Line > 0 }

func (w witness) String() string { return fmt.Sprintf("line %d has %s", w.Line, record.Quote(w.text)) }
