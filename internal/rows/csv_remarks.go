package rows

import (
	"regexp"
	"strings"

	"github.com/parterre-kv/parterre/internal/cell"
	"github.com/parterre-kv/parterre/internal/record"
)

var totals = regexp.MustCompile(`(?i)^((grand |sub)?totals?|sum|summe|gesamt):?$`)

// oddities is what a reading of CSV met that the user should hear of.
type oddities struct {
	headers, comments int // among the rows
	swallowing        Place
	last              field // the first of the last row
}

func (c *csvFile) remark(met oddities) {
	header := c.Layout.HeaderLine
	if c.heading.doubtful {
		c.remarkf("the lines above line %d were taken for a title; if the header is among them, give --header-line", header)
	}
	if c.heading.rival {
		c.remarkf("the row below line %d has words above figures; if it is the header, give its line with --header-line", header)
	}
	if c.heading.rowNames {
		c.remarkf("the header has one cell less than the rows, so their first is taken to have no name; --columns names them all")
	}
	if c.unitsLine > 0 {
		c.remarkf("line %d was taken for the columns' units, and skipped; --header-line %d keeps it", c.unitsLine, header)
	}
	if met.headers > 0 {
		c.remarkf("the header appears %d times, as if files were joined; the repeats were skipped", met.headers+1)
	}
	if met.comments > 0 {
		c.remarkf("lines of one cell that start with # were skipped as comments; there are %d", met.comments)
	}
	if at := met.swallowing; at.Line > 0 {
		c.remarkf("the quoted cell on line %d, column %d, runs over lines that look like rows; if its quote is part of the text, remove it", at.Line, at.Offset)
	}
	if totals.MatchString(cell.Trim(met.last.text)) && len(c.header) > 1 {
		c.remarkf("line %d starts with %s, and was read like any other; if it holds totals, delete it", met.last.at.Line, record.Quote(met.last.text))
	}
}

// findSwallowing returns the place of a cell that two stray quotes may have made
// of several rows, or none.
func (c *csvFile) findSwallowing(fields []field) Place {
	for _, f := range fields {
		lines, separators := strings.Count(Tidy(f.text), "\n"), strings.Count(f.text, string(c.separator))
		isProse := strings.Contains(f.text, string(c.separator)+" ")
		if separators > 0 && separators == lines*(len(fields)-1) && !isProse {
			return f.at
		}
	}
	return Place{}
}
