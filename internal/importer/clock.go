package importer

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/cell"
	"github.com/parterre-kv/parterre/internal/infer"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/rows"
)

// clock says where a row's time is: in one column, which may also hold plain
// numbers, or in several that are joined.
type clock struct {
	columns []int
	// dateParts is how many of several give the date: 1, or 3 for year, month and day.
	dateParts int
	// figures is 4 or 6 if the last of them runs a time of day together, as in 930.
	figures int
	// attr is the place in Summary.Columns of the attribute that they make.
	attr record.Attr
}

func (c clock) isJoined() bool { return len(c.columns) > 1 }

func (s *survey) findClock() (err error) {
	if s.clock.columns, err = s.find(s.opts.Time, rows.Attribute, "--time"); len(s.clock.columns) == 1 {
		s.evidence[s.clock.columns[0]].Clock = true
	}
	return err
}

func (s *survey) settleClock() error {
	if s.clock.columns == nil && s.opts.Replay {
		s.clock.columns = s.inferClock()
	}
	if s.clock.columns == nil {
		return nil
	}
	s.Summary.Time = s.names(s.clock.columns)
	first, parts := s.columns[s.clock.columns[0]], len(s.clock.columns)
	switch t := first.Type; {
	case parts == 1 && (t == record.Time || s.rows == 0):
		return nil
	case parts == 1 && t.Numeric():
		s.warnf("%s holds plain numbers, which order the rows, and in a replay count seconds", record.Quote(first.Name))
		return nil
	case parts == 1 && first.Filled(record.String) == 0:
		return fmt.Errorf("--time names %s, which is empty", record.Quote(first.Name))
	case parts == 1:
		return first.First.Errorf(first.Name, "--time needs times or numbers, but this column is read as %v, with cells like %s; for a time in several columns, list them, as in --time date,hour",
			t, record.Quote(first.First.Text))
	case t == record.Time && parts <= 4:
		s.clock.dateParts = 1
	case t != record.Time && parts >= 3 && parts <= 6:
		s.clock.dateParts = 3
	default:
		return fmt.Errorf("--time takes a date and its time of day, as in date,time or date,hour,minute, or else year,month,day and any of hour,minute,second; %s are neither",
			Quoted(s.Summary.Time))
	}
	switch last := s.columns[s.clock.columns[parts-1]]; {
	case last.Highest() > 2400 || len(last.First.Text) == len("060000"):
		s.clock.figures = 6
	case last.Highest() >= 100 || len(last.First.Text) == len("0600") && !strings.Contains(last.First.Text, "."):
		s.clock.figures = 4
	}
	taken := map[string]bool{}
	for _, c := range s.Summary.Columns {
		taken[c.Name] = true
	}
	for name, t := range s.existing.Attributes {
		taken[name] = taken[name] || t != client.TypeTime
	}
	name := "time"
	if s.lookUp(name, rows.Attribute) >= 0 || taken[name] {
		name = freeName("timestamp", taken)
	}
	s.clock.attr = s.addAttribute(Column{
		Name: name, Type: client.TypeTime, Note: fmt.Sprintf("made of %s; in %v", strings.Join(s.Summary.Time, ", "), first.Zone),
	})
	return nil
}

// inferClock returns the columns that seem to hold the rows' time, if any.
func (s *survey) inferClock() []int {
	var parts []int
	for _, name := range infer.CalendarParts {
		parts = append(parts, s.lookUp(name, rows.Attribute))
	}
	present := func(parts []int) []int { return parts[:slices.Index(append(slices.Clone(parts), -1), -1)] }
	date := slices.IndexFunc(s.columns, func(c column) bool { return c.Type == record.Time && c.stored })
	if date < 0 {
		if parts = present(parts); len(parts) >= 3 {
			return parts
		}
		return nil
	}
	if c := s.columns[date]; c.Unit != "" || strings.Contains(c.First.Text, ":") {
		return []int{date}
	}
	if i := s.lookUp("time", rows.Attribute); i >= 0 && s.columns[i].Type == record.String {
		if _, isClock := cell.ParseStamp("2000-01-01 " + s.columns[i].First.Text); isClock {
			return []int{date, i}
		}
	}
	return append([]int{date}, present(parts[3:])...)
}

// joinTime returns the time that a row has in several columns. It is missing if
// any of them is.
func (im *Import) joinTime(row *rows.Row) (record.Value, *rows.Error) {
	var parts []string
	for _, i := range im.clock.columns {
		if parts = append(parts, strings.TrimSuffix(im.cellAt(row, i).Text, ".0")); cell.IsAbsent(parts[len(parts)-1]) {
			return "", nil
		}
	}
	first := &im.columns[im.clock.columns[0]]
	date, clock := strings.Join(parts[:im.clock.dateParts], "-"), parts[im.clock.dateParts:]
	calendar := first.Calendar
	if im.clock.dateParts == 1 {
		day, _ := first.read(im.cellAt(row, im.clock.columns[0])) // The row's cells have all been read.
		if stamp, _ := cell.ParseStamp(date); stamp.HasOffset {
			calendar.Zone = time.FixedZone("", stamp.Offset)
		}
		date = day.Time().In(calendar.Zone).Format(time.DateOnly)
	}
	switch {
	case len(clock) == 1 && strings.Contains(clock[0], ":"):
		date += " " + clock[0]
	case len(clock) == 1 && im.clock.figures > 0:
		figures := fmt.Sprintf("%0*s00", im.clock.figures, clock[0])
		date += " " + figures[:2] + ":" + figures[2:4] + ":" + figures[4:max(6, len(figures)-2)]
	case len(clock) > 0:
		figures := append(slices.Clone(clock), "0", "0")
		date += fmt.Sprintf(" %s:%02s:%02s", figures[0], figures[1], figures[2])
	}
	calendar.Order = cell.YearFirst
	t, err := cell.Spelling{Type: record.Time, Calendar: calendar}.Read(date)
	if err != nil {
		return "", im.cellAt(row, im.clock.columns[0]).Errorf(first.Name, "%s make no time", Quoted(parts))
	}
	return t, nil
}

// seconds returns a row's time as a number.
func seconds(v record.Value) float64 {
	if n, ok := v.Number(); ok {
		return n
	}
	return float64(v.Time().Unix()) + float64(v.Time().Nanosecond())/1e9
}
