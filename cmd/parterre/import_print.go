package main

import (
	"cmp"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/parterre-kv/parterre/internal/importer"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/rows"
)

var (
	formatNames = map[rows.Format]string{
		rows.CSV: "CSV", rows.TSV: "TSV", rows.JSON: "JSON", rows.JSONLines: "JSON Lines", rows.GeoJSON: "GeoJSON", rows.GPX: "GPX",
	}
	separatorNames = map[string]string{";": "semicolons", "|": "vertical bars", " ": "spaces"}
)

// printInferred shows how a file is read.
func printInferred(w io.Writer, s importer.Summary) {
	facts := table{{"Read as", describeLayout(s.Layout)}, {"Ids", cmp.Or(list(s.ID), "row numbers")}}
	if s.Time != nil {
		facts.add("Time", list(s.Time))
	}
	if p := s.Position; p != nil {
		facts.add("Position", list([]string{p.Lat, p.Lon}))
	} else {
		facts.add("Position", "none")
	}
	if s.Empty != nil {
		facts.add("Empty", list(s.Empty))
	}
	facts.print(w)
	if len(s.Columns) == 0 {
		return
	}
	columns := table{{"ATTRIBUTE", "TYPE", "MISSING", "FIRST VALUE"}}
	for _, c := range s.Columns {
		example := shorten(showValue(c.Example), 40)
		if c.Note != "" {
			example += " (" + printableLines(c.Note) + ")"
		}
		columns.add(plain(c.Name), string(c.Type), strconv.Itoa(c.Missing), example)
	}
	fmt.Fprintln(w)
	columns.print(w)
}

func shorten(text string, most int) string {
	if runes := []rune(text); len(runes) > most {
		return string(runes[:most-1]) + "…"
	}
	return text
}

func describeLayout(l rows.Layout) string {
	text := formatNames[l.Format]
	if l.Gzip {
		text = "gzipped " + text
	}
	if l.Format == rows.CSV && l.Separator != "," {
		text += " with " + cmp.Or(separatorNames[l.Separator], strconv.Quote(l.Separator))
	}
	if text += " in " + l.Encoding; l.Sample != "" {
		text += fmt.Sprintf(" (if %s is misspelt, give --encoding)", record.Quote(l.Sample))
	}
	if l.HeaderLine > 1 {
		text += fmt.Sprintf(", from the header on line %d", l.HeaderLine)
	}
	if l.List != "" && l.Format != rows.GeoJSON {
		text += ", from the list " + record.Quote(l.List)
	}
	return text
}

func printOddities(w io.Writer, file string, s importer.Summary) {
	for _, warning := range s.Warnings {
		fmt.Fprintln(w, "Warning:", printableLines(warning))
	}
	for _, fault := range s.Faults {
		fmt.Fprintln(w, printableLines(file+": "+fault.Error()))
	}
	if more := s.Bad - len(s.Faults); more > 0 {
		fmt.Fprintf(w, "and %s\n", count(more, "more bad row"))
	}
}

func printCounts(w io.Writer, s importer.Summary, stored bool) {
	counts := []string{count(s.Rows, "row") + " read", count(s.Records, "record") + " to write"}
	if stored {
		counts[1] = count(s.Written, "record") + " written"
	}
	for _, other := range []struct {
		n          int
		noun, verb string
	}{{s.Superseded, "row", "superseded"}, {s.Expired, "row", "expired"}, {s.Bad, "bad row", "left out"}, {s.Blank, "blank row", "skipped"}} {
		if other.n > 0 {
			counts = append(counts, count(other.n, other.noun)+" "+other.verb)
		}
	}
	if fmt.Fprint(w, "\n", strings.Join(counts, ", ")); !stored {
		fmt.Fprint(w, "; nothing was stored")
	}
	fmt.Fprintln(w)
}
