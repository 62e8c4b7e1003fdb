package cell

import (
	"fmt"

	"github.com/parterre-kv/parterre/internal/record"
)

// Spelling is how one column of a file writes its values. Where [Read] takes only
// what programs write, a Spelling takes what people and spreadsheets do.
type Spelling struct {
	Type record.Type
	Mark Mark
	Calendar
	// Unit is set if times are written as numbers.
	Unit Unit
}

// Read returns text as a value, which is missing for NA and its like unless the
// type is string.
func (s Spelling) Read(text string) (record.Value, error) {
	switch {
	case s.Type == record.String:
		return record.StringValue(text), nil
	case IsAbsent(text) && (s.Type != record.Set || text == ""):
		return "", nil
	case s.Type.Numeric():
		plain, ok := Plain(text, s.Mark)
		if !ok {
			return "", fmt.Errorf("%s is not a number like 1234%c5", record.Quote(text), s.Mark)
		}
		return record.ParseNumber(plain).As(s.Type)
	case s.Type == record.Time:
		return s.readTime(text)
	}
	return Read(text, s.Type)
}

var dateExamples = map[Order]string{DayFirst: "18/04/2017 or ", MonthFirst: "04/18/2017 or "}

func (s Spelling) readTime(text string) (record.Value, error) {
	stamp, isStamp := ParseStamp(text)
	if !isStamp && s.Unit == "" {
		stamp, isStamp = ParseCompact(text)
	}
	if isStamp {
		if t, ok := stamp.In(s.Calendar); ok {
			return record.TimeValue(t).As(record.Time)
		}
	} else if plain, ok := Plain(text, s.Mark); ok && s.Unit != "" {
		if t, ok := s.Unit.Instant(plain, s.Zone); ok {
			return record.TimeValue(t).As(record.Time)
		}
	}
	return "", fmt.Errorf("%s is not a time like %s2017-04-18 22:31:40", record.Quote(text), dateExamples[s.Order])
}
