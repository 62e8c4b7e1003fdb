package main

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
	_ "time/tzdata" // for --zone, on systems that have none
	"unicode/utf8"

	"github.com/spf13/pflag"

	"github.com/parterre-kv/parterre/internal/cell"
	"github.com/parterre-kv/parterre/internal/importer"
	"github.com/parterre-kv/parterre/internal/rows"
)

// addFileFlags defines a flag for each thing that is inferred from a file.
func addFileFlags(flags *pflag.FlagSet, o *importer.Options) {
	flags.StringSliceVar(&o.ID, "id", nil, "take ids from `COLUMN[,COLUMN]`")
	flags.BoolVar(&o.NumberRows, "number-rows", false, "take the rows' numbers as ids")
	flags.StringSliceVar(&o.Time, "time", nil, "order an id's rows by the time in `COLUMN[,COLUMN]`")
	flags.StringSliceVar(&o.Position, "position", nil, "take the position from the columns `LAT,LON`")
	flags.Func("type", "read columns as `NAME=TYPE[,...]`: float, int, string, bool, time or set", func(text string) error {
		given := strings.Split(text, ",")
		if strings.Count(text, "=") == 1 { // The name may have commas.
			given = []string{text}
		}
		types, err := parseTypes(given)
		if o.Types == nil {
			o.Types = types
		}
		maps.Copy(o.Types, types)
		return err
	})

	choiceVar(flags, &o.File.Format, "format", "read the file as", rows.CSV, rows.TSV, rows.JSON, rows.JSONLines, rows.GeoJSON, rows.GPX)
	flags.Func("encoding", "decode the file from `NAME`, such as windows-1250", func(name string) error {
		o.File.Encoding = name
		return rows.CheckEncoding(name)
	})
	flags.Func("separator", "part cells at `CHAR`, or tab", func(text string) error {
		if text == "tab" || text == `\t` {
			text = "\t"
		}
		if len(text) != 1 || text[0] >= utf8.RuneSelf || strings.ContainsAny(text, "\"\r\n") {
			return errors.New("give one ASCII character, such as ';', or the word tab")
		}
		o.File.Separator = text[0]
		return nil
	})
	countVar(flags, &o.File.HeaderLine, "header-line", "take the columns' names from line `N`")
	flags.StringSliceVar(&o.File.Columns, "columns", nil, "give `NAME[,...]` to the columns of a file with no header")
	flags.StringVar(&o.File.List, "list", "", "take the rows from the list at `PATH` in a JSON document; . is the document")

	flags.Func("decimal", "read numbers with a decimal `point|comma`", func(text string) error {
		o.Habits.Mark = map[string]cell.Mark{"point": cell.Point, ".": cell.Point, "comma": cell.Comma, ",": cell.Comma}[text]
		if o.Habits.Mark == 0 {
			return errors.New("give point or comma")
		}
		return nil
	})
	choiceVar(flags, &o.Habits.Order, "date-order", "read dates like 01/02/03 as", cell.DayFirst, cell.MonthFirst, cell.YearFirst)
	flags.Func("first-year", "read years of two figures as from `YEAR` on (default: 1969)", func(text string) (err error) {
		if o.Habits.FirstYear, err = strconv.Atoi(text); err != nil || o.Habits.FirstYear < 1000 || o.Habits.FirstYear > 9900 {
			return errors.New("give a year, such as 1930")
		}
		return nil
	})
	flags.Func("zone", "read times with no offset in `ZONE`, such as Asia/Seoul (default: UTC)", func(text string) (err error) {
		o.Habits.Zone, err = parseZone(text)
		return err
	})
	choiceVar(flags, &o.Habits.Unit, "epoch-unit", "read times that are numbers as", cell.Seconds, cell.Millis, cell.Micros, cell.Nanos, cell.Days)
}

// checkFileFlags finds the mistakes that no single flag shows.
func checkFileFlags(o importer.Options) error {
	switch {
	case o.NumberRows && o.ID != nil:
		return wrongCallf("--number-rows and --id both say where the ids come from; give one")
	case o.Position != nil && len(o.Position) != 2:
		return wrongCallf("--position takes two columns, as in --position lat,lon")
	case o.ID != nil && len(o.ID) == 0, o.Time != nil && len(o.Time) == 0, o.File.Columns != nil && len(o.File.Columns) == 0:
		return wrongCallf("--id, --time and --columns must each name a column")
	}
	return nil
}

// choiceVar defines a flag that takes one of a few words.
func choiceVar[T ~string](flags *pflag.FlagSet, p *T, name, usage string, choices ...T) {
	var words []string
	for _, choice := range choices {
		words = append(words, string(choice))
	}
	flags.Func(name, fmt.Sprintf("%s `%s`", usage, strings.Join(words, "|")), func(text string) error {
		if *p = T(strings.ToLower(text)); !slices.Contains(choices, *p) {
			return fmt.Errorf("give one of %s", strings.Join(words, ", "))
		}
		return nil
	})
}

func parseZone(text string) (*time.Location, error) {
	if t, err := time.Parse("-07:00", text); err == nil {
		_, offset := t.Zone()
		return time.FixedZone("UTC"+text, offset), nil
	}
	zone, err := time.LoadLocation(text)
	if err != nil {
		return nil, errors.New("give a name such as Europe/Berlin, an offset such as +09:00, or Local")
	}
	return zone, nil
}

// speedVar defines a flag that takes how many times faster than life.
func speedVar(flags *pflag.FlagSet, p *float64, name, usage string) {
	flags.Func(name, usage, func(text string) (err error) {
		if *p, err = strconv.ParseFloat(strings.TrimSuffix(text, "x"), 64); err != nil || !(*p > 0) || math.IsInf(*p, 0) {
			return errors.New("give a number above 0: 1 is real time, and 60 an hour each minute")
		}
		return nil
	})
}

// replayLength returns how long it takes to play some seconds at a speed.
func replayLength(span, speed float64) time.Duration {
	const longest = 100 * 365 * 24 * time.Hour
	return time.Duration(min(span/speed, longest.Seconds()) * float64(time.Second))
}
