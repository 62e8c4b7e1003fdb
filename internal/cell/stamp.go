package cell

import (
	"strconv"
	"strings"
	"time"
)

// Order is the order of a date that is all figures, such as 01/02/03.
type Order string

// The orders. A year of four figures at the start is always followed by the month.
const (
	DayFirst   Order = "dmy"
	MonthFirst Order = "mdy"
	YearFirst  Order = "ymd"
)

// Calendar settles what a written date may leave open.
type Calendar struct {
	Order Order
	// FirstYear starts the hundred years that two figures can name.
	FirstYear int
	// Zone is for times without an offset.
	Zone *time.Location
}

// Stamp is a date, and perhaps a time of day, as it was written.
type Stamp struct {
	parts [3]int
	order Order // empty if the text does not show it
	// Separator is what stands between the parts of a date that is all figures.
	Separator byte
	ShortYear bool

	hour, minute, second, nanos int
	Offset                      int // seconds east of UTC
	HasOffset                   bool
}

// In returns the instant that s names by a calendar, and false if there is none,
// as on 31 February.
func (s Stamp) In(c Calendar) (time.Time, bool) {
	order := s.order
	if order == "" {
		order = c.Order
	}
	var year, month, day int
	switch {
	case order == DayFirst:
		day, month, year = s.parts[0], s.parts[1], s.parts[2]
	case order == MonthFirst:
		month, day, year = s.parts[0], s.parts[1], s.parts[2]
	case s.order == "" && !s.ShortYear: // Its year is last.
		return time.Time{}, false
	default:
		year, month, day = s.parts[0], s.parts[1], s.parts[2]
	}
	if s.ShortYear {
		year = c.FirstYear + (year+100-c.FirstYear%100)%100
	}
	if month < 1 || month > 12 || day < 1 || day > 28 && day > time.Date(year, time.Month(month+1), 0, 0, 0, 0, 0, time.UTC).Day() {
		return time.Time{}, false
	}
	if s.HasOffset {
		return time.Date(year, time.Month(month), day, s.hour, s.minute, s.second-s.Offset, s.nanos, time.UTC), true
	}
	return time.Date(year, time.Month(month), day, s.hour, s.minute, s.second, s.nanos, c.Zone), true
}

// IsOpen reports whether the order of s has yet to be settled.
func (s Stamp) IsOpen() bool { return s.order == "" }

// ParseStamp reads dates such as 2017-04-18, 18/04/17, 4/18/2017, 18-Apr-17 and
// "Tue, April 18, 2017", each with any time of day, such as 22:31:40.5-05:00 or
// 10:31 PM. It also reads 20170418T223140Z.
func ParseStamp(text string) (s Stamp, ok bool) {
	if len(text) < len("1/1/17") || len(text) > 64 {
		return s, false
	}
	if date, clock, found := strings.Cut(text, "T"); found && len(date) == 8 && len(clock) >= 6 && allDigits(date) && allDigits(clock[:6]) {
		text = spellOut(date+clock[:6]) + clock[6:]
	}
	p := stampParser{rest: text}
	ok = p.date(&s) && (p.rest == "" || p.clock(&s) && p.zone(&s))
	return s, ok
}

// ParseCompact reads 20170418, 2017041822 and so on to the second, which are
// dates only where one is expected.
func ParseCompact(text string) (Stamp, bool) {
	if len(text) < 8 || len(text) > 14 || len(text)%2 == 1 || !allDigits(text) || text[:2] != "19" && text[:2] != "20" {
		return Stamp{}, false
	}
	return ParseStamp(spellOut((text + "000000")[:14]))
}

func spellOut(d string) string {
	return d[:4] + "-" + d[4:6] + "-" + d[6:8] + "T" + d[8:10] + ":" + d[10:12] + ":" + d[12:]
}

func allDigits(text string) bool {
	_, rest := cutDigits(text)
	return rest == ""
}

type stampParser struct{ rest string }

// skip passes over one of the given bytes, and returns it or 0.
func (p *stampParser) skip(among string) (c byte) {
	if p.rest != "" && strings.IndexByte(among, p.rest[0]) >= 0 {
		c, p.rest = p.rest[0], p.rest[1:]
	}
	return c
}

func (p *stampParser) skipAll(among string) { p.rest = strings.TrimLeft(p.rest, among) }

func (p *stampParser) number() (n, figures int) {
	var digits string
	digits, p.rest = cutDigits(p.rest)
	n, _ = strconv.Atoi(digits) // Callers go by the number of figures.
	return n, len(digits)
}

// word passes over a word that is accepted, and says whether it did.
func (p *stampParser) word(accept func(string) bool) bool {
	n := 0
	for n < len(p.rest) && 'a' <= p.rest[n]|0x20 && p.rest[n]|0x20 <= 'z' {
		n++
	}
	if n == 0 || !accept(p.rest[:n]) {
		return false
	}
	p.rest = p.rest[n:]
	return true
}

func (p *stampParser) oneOf(words ...string) bool {
	return p.word(func(word string) bool {
		for _, w := range words {
			if strings.EqualFold(word, w) {
				return true
			}
		}
		return false
	})
}

func abbreviates(word, name string) bool {
	return len(word) >= 3 && len(word) <= len(name) && strings.EqualFold(word, name[:len(word)])
}

func isWeekday(word string) bool {
	for day := time.Sunday; day <= time.Saturday; day++ {
		if abbreviates(word, day.String()) {
			return true
		}
	}
	return false
}

// month passes over a month's English name, and returns its number or 0.
func (p *stampParser) month() (number int) {
	p.word(func(word string) bool {
		for m := time.January; m <= time.December; m++ {
			if abbreviates(word, m.String()) {
				number = int(m)
			}
		}
		return number > 0
	})
	return number
}

func (p *stampParser) date(s *Stamp) bool {
	if p.word(isWeekday) {
		p.skipAll(", ")
	}
	var figures [3]int
	named := -1 // the part that is a month's name
	for i := range s.parts {
		if i > 0 && !p.between(s, named >= 0) {
			return false
		}
		if s.parts[i], figures[i] = p.number(); figures[i] > 0 {
			p.oneOf("st", "nd", "rd", "th")
		} else if s.parts[i] = p.month(); s.parts[i] > 0 && named < 0 && i < 2 {
			named = i
		} else {
			return false
		}
	}
	year, other := figures[2], figures[0]
	switch {
	case figures[0] == 4:
		s.order, year, other = YearFirst, figures[0], figures[2]
	case named == 0:
		s.order = MonthFirst
	case named == 1:
		s.order = DayFirst
	}
	s.ShortYear = year == 2
	// 1.2.10 is a version, and 1 2 10 three numbers.
	isDate := named >= 0 || s.Separator != ' ' && (s.Separator != '.' || year == 4 || other == 2 && figures[1] == 2)
	return isDate && (year == 2 || year == 4) && other <= 2 && figures[1] <= 2
}

// between passes over what parts a date. Without a month's name it must be the same twice.
func (p *stampParser) between(s *Stamp, named bool) bool {
	c := p.skip("-/. ,")
	if named || c == '.' {
		p.skipAll(", ")
	}
	if s.Separator == 0 {
		s.Separator = c
	}
	return c != 0 && (named || c == s.Separator && c != ',')
}

func (p *stampParser) clock(s *Stamp) bool {
	if p.skip("Tt ,") == 0 {
		return false
	}
	p.skipAll(" ")
	var figures int
	if s.hour, figures = p.number(); figures < 1 || figures > 2 || p.skip(":") == 0 {
		return false
	}
	if s.minute, figures = p.number(); figures != 2 {
		return false
	}
	if p.skip(":") != 0 {
		if s.second, figures = p.number(); figures != 2 {
			return false
		}
		if p.skip(".,") != 0 {
			var fraction string
			fraction, p.rest = cutDigits(p.rest)
			s.nanos, _ = strconv.Atoi((fraction + "000000000")[:9]) // These are digits.
		}
	}
	p.skipAll(" \u00a0\u202f")
	if pm := p.oneOf("pm"); pm || p.oneOf("am") {
		if s.hour > 12 {
			return false
		}
		if s.hour %= 12; pm {
			s.hour += 12
		}
	}
	endOfDay := s.hour == 24 && s.minute+s.second+s.nanos == 0
	return (s.hour < 24 || endOfDay) && s.minute < 60 && s.second <= 60
}

// zone takes no name but those of UTC, since the others have several meanings.
func (p *stampParser) zone(s *Stamp) bool {
	p.skipAll(" ")
	s.HasOffset = p.oneOf("Z", "UTC", "GMT")
	if sign := p.skip("+-"); sign != 0 {
		hours, figures := p.number()
		minutes := 0
		if figures == 4 {
			hours, minutes = hours/100, hours%100
		} else if figures < 1 || figures > 2 {
			return false
		} else if p.skip(":") != 0 {
			if minutes, figures = p.number(); figures != 2 {
				return false
			}
		}
		if hours > 23 || minutes > 59 {
			return false
		}
		if s.Offset, s.HasOffset = hours*3600+minutes*60, true; sign == '-' {
			s.Offset = -s.Offset
		}
	}
	return p.rest == ""
}
