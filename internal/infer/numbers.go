package infer

import (
	"fmt"
	"math"
	"net/netip"
	"strconv"
	"strings"

	"github.com/parterre-kv/parterre/internal/cell"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/rows"
)

// numbers is the evidence that a column holds numbers.
type numbers struct {
	point, comma tally
	// Cells that read with one mark alone, and one that reads differently with each.
	onlyPoint, onlyComma, either witness
	decimalComma                 bool // some cell has a comma that can only be one

	zeros, plus       witness // 007 and +44
	power             witness // 1E5, which is more often a code
	negative, decimal bool
	long              witness // a whole number that a float may round

	low, high float64
	units     map[cell.Unit]int // of the cells that could be times
	compact   int               // cells like 20170418
}

func (n *numbers) observe(c rows.Cell) {
	if n.point.hopeless() && n.comma.hopeless() {
		return
	}
	plain, point := cell.Plain(c.Text, cell.Point)
	other, comma := plain, point
	if c.Kind != rows.Number && strings.ContainsAny(c.Text, "., ") {
		other, comma = cell.Plain(c.Text, cell.Comma)
		comma = comma && !isAddress(c.Text)
	}
	switch {
	case point && (!comma || c.Kind == rows.Number && strings.Contains(plain, ".")):
		n.onlyPoint.note(c)
	case comma && !point:
		n.onlyComma.note(c)
		plain, n.decimalComma = other, n.decimalComma || strings.Contains(c.Text, ",")
	case plain != other:
		n.either.note(c)
	}
	held := (point || comma) && n.measure(c, plain)
	n.point.count(c, point && held)
	n.comma.count(c, comma && held)
}

func isAddress(text string) bool {
	if strings.Count(text, ".") != 3 {
		return false
	}
	_, err := netip.ParseAddr(text)
	return err == nil
}

// measure reports whether an attribute can hold a number.
func (n *numbers) measure(c rows.Cell, plain string) bool {
	f, err := strconv.ParseFloat(plain, 64)
	if err != nil || math.IsInf(f, 0) {
		return false
	}
	if math.Abs(f) >= 1<<53 && !strings.ContainsAny(plain, "eE") {
		if record.ParseNumber(plain).Type() != record.Int {
			return false
		}
		n.long.note(c)
	} else if f != math.Trunc(f) || math.Abs(f) >= 1<<53 {
		n.decimal = true
	}
	if n.point.fits+n.comma.fits == 0 {
		n.low, n.high, n.units = f, f, map[cell.Unit]int{}
	}
	n.low, n.high, n.negative = min(n.low, f), max(n.high, f), n.negative || f < 0
	if cell.HasLeadingZero(c.Text) {
		n.zeros.note(c)
	} else if c.Text[0] == '+' {
		n.plus.note(c)
	} else if strings.ContainsAny(plain, "eE") && !strings.ContainsAny(plain, ".+-") {
		n.power.note(c)
	}
	if unit := cell.UnitOf(f); unit != "" {
		n.units[unit]++
	}
	if stamp, ok := cell.ParseCompact(plain); ok {
		if _, ok := stamp.In(anyCalendar(cell.YearFirst)); ok {
			n.compact++
		}
	}
	return true
}

// proves returns the mark that a column of numbers cannot do without, if any. A
// coordinate has no thousands, so either mark in one is a decimal one.
func (n *numbers) proves(coordinate bool) cell.Mark {
	switch {
	case n.point.misses == 0 && (n.onlyPoint.seen() || coordinate && strings.Contains(n.either.text, ".")):
		return cell.Point
	case n.comma.misses == 0 && (n.decimalComma || coordinate && strings.Contains(n.either.text, ",")):
		return cell.Comma
	}
	return 0
}

// mayUseComma keeps lists like 1,2 from being numbers, except where
// cells are parted so as to leave the comma free.
func (n *numbers) mayUseComma(f file) bool {
	if f.given.Mark != 0 {
		return f.given.Mark == cell.Comma
	}
	return f.separator == ";" || f.marks[cell.Comma] && !f.marks[cell.Point]
}

func (n *numbers) best(f file) tally {
	if f.given.Mark == cell.Comma || n.mayUseComma(f) && n.comma.fits > n.point.fits {
		return n.comma
	}
	return n.point
}

// guessNumber tells quantities from the codes and times that look like them.
func (c *Column) guessNumber(f file, v *Verdict) {
	n, count := &c.numbers, c.numbers.best(f).fits
	v.Type = record.Float
	if n.long.seen() {
		v.Type = record.Int
	}
	isTime := c.Clock || !c.Exact && soundsLikeTime(c.Name)
	_, epochs := n.commonUnit()
	switch {
	case c.Coordinate:
		v.Type = record.Float
	case isTime && (f.given.Unit != "" && (c.Clock || f.given.Unit.Suits(n.high)) || n.compact == count || epochs == count || c.Clock && 2*epochs >= count):
		v.Type = record.Time
	case n.long.seen() && n.decimal:
		v.Type, v.Doubt = record.String, fmt.Sprintf("is text, since it has fractions, and %v, which a float would round", n.long)
	case c.Exact:
	case n.zeros.seen() && n.decimal && !c.Clock && !SoundsLikeID(c.Name):
		v.Type, v.Doubt = record.String, fmt.Sprintf("is text, since %v, with a leading zero; %s reads it as numbers", n.zeros, c.flag(record.Float))
	case n.power.seen() && SoundsLikeID(c.Name):
		v.Type = record.String
		v.assume("%v", n.power)
	case n.zeros.seen() && !c.Clock && !IsCalendarPart(c.Name):
		v.Type = record.String
		v.assume("%v, with a leading zero", n.zeros)
	case n.plus.seen() && !n.negative && !n.decimal:
		v.Type = record.String
		v.assume("%v, with a plus sign", n.plus)
	case soundsLikeCode(c.Name) && !n.decimal && !n.negative:
		v.Type = record.String
		v.assume("a code, by its name")
	case isTime && 2*epochs >= count:
		v.Doubt = fmt.Sprintf("is read as numbers, though most could be times since 1970; %s reads them so", c.flag(record.Time))
	case isTime && cell.Days.Suits(n.low) && cell.Days.Suits(n.high):
		v.Doubt = "is read as numbers, which may be a spreadsheet's dates; --epoch-unit days reads them so"
	}
}

func (n *numbers) commonUnit() (unit cell.Unit, count int) {
	for _, u := range []cell.Unit{cell.Seconds, cell.Millis, cell.Micros, cell.Nanos} {
		if n.units[u] > count {
			unit, count = u, n.units[u]
		}
	}
	return unit, count
}

func (c *Column) settleMark(f file, v *Verdict) error {
	n := &c.numbers
	comma := strings.Contains(n.either.text, ",")
	switch {
	case f.given.Mark != 0:
	case n.point.fits != n.comma.fits:
		if n.mayUseComma(f) && n.comma.fits > n.point.fits {
			v.Mark = cell.Comma
		}
	case !n.either.seen():
	case c.Coordinate && comma:
		v.Mark = cell.Comma
	case c.Coordinate || c.Exact:
	case f.marks[cell.Point] && !f.marks[cell.Comma]:
	case f.marks[cell.Comma] && !f.marks[cell.Point] && (comma || f.separator != ","), comma && f.separator == ";":
		v.Mark = cell.Comma
	case comma && f.separator == ",", !comma && f.separator != ";" && (f.marks[cell.Point] || !f.marks[cell.Comma]):
	default:
		plain, _ := cell.Plain(n.either.text, cell.Point)
		other, _ := cell.Plain(n.either.text, cell.Comma)
		return n.either.Errorf(c.Name, "%s could be %s or %s, and nothing else in the file tells which; give --decimal point or --decimal comma",
			record.Quote(n.either.text), plain, other)
	}
	switch {
	case v.Mark == cell.Comma && (n.onlyComma.seen() || n.either.seen()):
		v.assume("with a decimal comma")
	case comma:
		v.assume("with commas between thousands, as in %s", record.Quote(n.either.text))
	}
	return nil
}

var unitNames = map[cell.Unit]string{
	cell.Days: "a spreadsheet's days", cell.Seconds: "seconds since 1970", cell.Millis: "milliseconds since 1970",
	cell.Micros: "microseconds since 1970", cell.Nanos: "nanoseconds since 1970",
}

func (c *Column) settleUnit(f file, v *Verdict) error {
	n := &c.numbers
	common, count := n.commonUnit()
	switch {
	case f.given.Unit != "" && (count == 0 || common == f.given.Unit || f.given.Unit != cell.Days):
		v.Unit = f.given.Unit
	case n.compact > count || n.compact == n.best(f).fits:
		v.assume("year, month and day, in %v", v.Zone)
		return nil
	case count == 0 || len(n.units) > 1:
		return c.First.Errorf(c.Name, "the size of numbers like %s does not show what they count; give --epoch-unit s, ms, us, ns, or days for a spreadsheet's dates",
			record.Quote(c.First.Text))
	default:
		v.Unit = common
	}
	v.assume("%s", unitNames[v.Unit])
	return nil
}

// MostlyNumbers reports whether at least half the filled cells are numbers with some mark.
func (c *Column) MostlyNumbers() bool {
	return c.filled > 0 && 2*max(c.numbers.point.fits, c.numbers.comma.fits) >= c.filled
}

// Highest returns the greatest of the cells that are numbers.
func (c *Column) Highest() float64 { return c.numbers.high }
