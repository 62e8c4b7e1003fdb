// Package cell reads values from text that carries no mark of its type: a cell
// of a CSV file, or an argument on a command line.
//
// Guessing is cautious and reading is generous. [Infer] takes 007 and +4420 for
// text, since a number would lose what was written; [Read] takes both for
// numbers once it is told that they are.
package cell

import (
	"encoding/json"
	"fmt"
	"strings"

	"github.com/parterre-kv/parterre/internal/record"
)

// Infer returns the number, bool or time that text spells, or else the text.
func Infer(text string) record.Value {
	var v record.Value
	switch bare := strings.TrimSpace(text); {
	case startsPlainNumber(bare) && !startsDate(bare):
		v = record.ParseNumber(bare)
	case startsDate(bare):
		v = parseTime(bare)
	default:
		v = parseBool(bare)
	}
	if v == "" || v.Type() == record.Unfit {
		return record.StringValue(text)
	}
	return v
}

// Read returns text as a value of type t, or says why it is none. Only a
// string keeps the spaces around it.
func Read(text string, t record.Type) (record.Value, error) {
	bare := strings.TrimSpace(text)
	switch t {
	case record.Float, record.Int:
		return record.ParseNumber(bare).As(t)
	case record.Time:
		return parseTime(bare).As(t)
	case record.Bool:
		if v := parseBool(bare); v != "" {
			return v, nil
		}
		return "", fmt.Errorf("%s is neither true nor false", record.Quote(text))
	case record.Set:
		return parseSet(bare).As(t)
	}
	return record.StringValue(text).As(t)
}

// startsPlainNumber rules out what a number would not give back: a plus sign,
// a leading zero, and words such as "inf".
func startsPlainNumber(text string) bool {
	text = strings.TrimPrefix(text, "-")
	return text != "" && !HasLeadingZero(text) && (isDigit(text[0]) || text[0] == '.')
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

const dateLen = len("2006-01-02")

func startsDate(text string) bool { return len(text) > dateLen && text[4] == '-' && text[7] == '-' }

// parseTime also takes a space for the T, as RFC 3339 permits and SQL writes.
func parseTime(text string) record.Value {
	if startsDate(text) && text[dateLen] == ' ' {
		if v := record.ParseTime(text[:dateLen] + "T" + text[dateLen+1:]); v.Type() == record.Time {
			return v
		}
	}
	return record.ParseTime(text)
}

// parseBool returns the missing value for any text but true and false.
func parseBool(text string) record.Value {
	switch {
	case strings.EqualFold(text, "true"):
		return record.BoolValue(true)
	case strings.EqualFold(text, "false"):
		return record.BoolValue(false)
	}
	return ""
}

// parseSet reads a JSON array of strings, or members with commas between them.
func parseSet(text string) record.Value {
	var members []string
	if !strings.HasPrefix(text, "[") {
		for member := range strings.SplitSeq(text, ",") {
			if member = strings.TrimSpace(member); member != "" {
				members = append(members, member)
			}
		}
	} else if json.Unmarshal([]byte(text), &members) != nil {
		return record.UnfitValue(record.Quote(text) + " is not a JSON array of strings")
	}
	return record.SetValue(members...)
}
