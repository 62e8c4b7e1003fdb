// Package infer works out what the columns of a file hold, from all their cells.
//
// Each [Column] counts the cells that fit each way of reading them. [Settle] then
// takes the way that fits them all. Where two do, as with 01/02/2024 or 1.234,
// the file's other columns decide, and failing those the user must.
package infer

import (
	"cmp"
	"fmt"
	"time"

	"github.com/parterre-kv/parterre/internal/cell"
	"github.com/parterre-kv/parterre/internal/record"
)

// DefaultFirstYear is where POSIX starts the years of two figures.
const DefaultFirstYear = 1969

// Habits is how a file writes numbers and times. What is left zero is inferred.
type Habits struct {
	Mark cell.Mark
	cell.Calendar
	Unit cell.Unit
}

// Verdict is what a column holds.
type Verdict struct {
	// Spelling's type is Missing for a column that holds nothing.
	cell.Spelling
	// How says what was assumed, and Doubt what the user should look at.
	How, Doubt string
}

// file is what a column may go by besides its own cells.
type file struct {
	given     Habits
	separator string
	// The marks and orders that some column proves the file to use.
	marks  map[cell.Mark]bool
	orders map[cell.Order]bool
}

// Settle returns a verdict on each of a file's columns. separator is that of
// its cells, if it is CSV.
func Settle(columns []*Column, given Habits, separator string) ([]Verdict, error) {
	f := file{given: given, separator: separator, marks: map[cell.Mark]bool{}, orders: map[cell.Order]bool{}}
	for _, c := range columns {
		if mark := c.numbers.proves(c.Coordinate); mark != 0 && c.Want != record.String {
			f.marks[mark] = true
		}
		if order := c.dates.proves(); order != "" && c.Want != record.String {
			f.orders[order] = true
		}
	}
	verdicts := make([]Verdict, len(columns))
	for i, c := range columns {
		var err error
		if verdicts[i], err = c.settle(f); err != nil {
			return nil, err
		}
	}
	return verdicts, nil
}

func (c *Column) settle(f file) (v Verdict, err error) {
	v.Type, v.Mark = c.Want, cmp.Or(f.given.Mark, cell.Point)
	v.FirstYear, v.Zone = cmp.Or(f.given.FirstYear, DefaultFirstYear), cmp.Or(f.given.Zone, time.UTC)
	if v.Type == record.Missing {
		c.guess(f, &v)
	}
	switch {
	case v.Type.Numeric():
		err = c.settleMark(f, &v)
	case v.Type == record.Time && c.numbers.best(f).fits > c.dates.best(f).fits:
		if err = c.settleMark(f, &v); err == nil {
			err = c.settleUnit(f, &v)
		}
	case v.Type == record.Time:
		err = c.settleOrder(f, &v)
	}
	return v, err
}

// guess picks the type that holds every cell. A column that must give a time or
// a position needs only most to fit, and the others make bad rows.
func (c *Column) guess(f file, v *Verdict) {
	numbers, dates := c.numbers.best(f), c.dates.best(f)
	fits := func(t tally, needed bool) bool { return t.fits == c.filled || needed && 2*t.fits >= c.filled }
	switch {
	case c.texts > 0:
		v.Type = record.String
	case c.filled == 0 && c.Absent > 0:
		v.Doubt = fmt.Sprintf("has only cells like %s, so it is left out; %s keeps them", record.Quote(c.First.Text), c.flag(record.String))
	case c.filled == 0:
	case c.lists == c.filled:
		v.Type = record.Set
	case fits(c.bools, false):
		v.Type = record.Bool
	case fits(dates, c.Clock):
		v.Type = record.Time
	case fits(numbers, c.Clock || c.Coordinate):
		c.guessNumber(f, v)
	default:
		v.Type = record.String
		c.explainText(v, numbers, dates)
	}
}

// explainText points at the cell that made text of what seems meant as more.
func (c *Column) explainText(v *Verdict, numbers, dates tally) {
	best, t := numbers, record.Float
	if dates.fits > best.fits {
		best, t = dates, record.Time
	}
	if c.bools.fits > best.fits {
		best, t = c.bools, record.Bool
	}
	switch {
	case c.Key || c.Exact || SoundsLikeID(c.Name):
	case 2*best.fits >= c.filled:
		v.Doubt = fmt.Sprintf("is text, since %v; with %s, such rows are left out instead", best.misfit, c.flag(t))
	case 2*c.figures >= c.filled:
		v.Doubt = fmt.Sprintf("is text, since %v, which is not read as a number or a time", best.misfit)
	}
}

func (c *Column) flag(t record.Type) string {
	return "--type " + ShellWord(c.Name+"="+t.String())
}

func (v *Verdict) assume(format string, args ...any) {
	if v.How != "" {
		v.How += "; "
	}
	v.How += fmt.Sprintf(format, args...)
}
