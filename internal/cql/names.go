package cql

import (
	"math"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/internal/record"
)

func columnsOf(schema *record.Schema) []column {
	columns := make([]column, len(schema.Attributes()))
	for i, a := range schema.Attributes() {
		columns[i] = column{a.Name, record.Attr(i), a.Type}
	}
	return columns
}

// UnknownAttribute words the refusal of a name that the schema lacks, as a
// filter's error would.
func UnknownAttribute(schema *record.Schema, name string) string {
	return unknownColumn(columnsOf(schema), name)
}

func unknownColumn(columns []column, name string) string {
	hint := "the collection has no attributes yet"
	if len(columns) > 0 {
		hint = "the nearest known name is " + record.Quote(nearest(columns, name))
	}
	if name == "id" {
		hint += " (a record's id is not an attribute)"
	}
	return "unknown attribute " + record.Quote(name) + "; " + hint
}

func indexOf(columns []column, name string) int {
	return slices.IndexFunc(columns, func(c column) bool { return c.Name == name })
}

func (p *parser) hasColumn(name string) bool { return indexOf(p.source.Columns, name) >= 0 }

// column finds the attribute that t names, and notes that the filter uses it.
func (p *parser) column(t token) *column {
	name := t.name()
	i := indexOf(p.source.Columns, name)
	if i < 0 {
		message := unknownColumn(p.source.Columns, name)
		if t.kind == tokenQuoted {
			message += " (if you meant text, use single quotes)"
		}
		panic(p.unknownName(t, message))
	}
	if indexOf(p.used.Columns, name) < 0 {
		p.used.Columns = append(p.used.Columns, p.source.Columns[i])
	}
	return &p.source.Columns[i]
}

func (p *parser) atPosition() bool { return p.token.is("position") || p.token.text == `"position"` }

// position reads the word position, and notes that the filter uses it.
func (p *parser) position() position {
	if !p.atPosition() {
		panic(p.expected("position"))
	}
	if p.source.Position == nil {
		panic(p.unknownName(p.token, "the collection has no position: declare one, or name two numeric attributes lat and lon"))
	}
	p.take()
	p.used.Position = p.source.Position
	return *p.source.Position
}

func (p *parser) unknownName(t token, message string) *Error {
	err := p.errorAt(t.offset, "%s", message)
	err.UnknownName = true
	return err
}

// nearest returns the name that the fewest edits turn name into, case aside.
func nearest(columns []column, name string) string {
	// The cost grows with the product of the lengths; the start is enough.
	start := func(name string) []rune {
		letters := []rune(strings.ToLower(name))
		return letters[:min(len(letters), 64)]
	}
	wanted, best, fewest := start(name), "", math.MaxInt
	for _, c := range columns {
		if edits := editDistance(wanted, start(c.Name)); edits < fewest {
			best, fewest = c.Name, edits
		}
	}
	return best
}

// editDistance is Levenshtein's, keeping one row of the table.
func editDistance(a, b []rune) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range a {
		diagonal := row[0]
		row[0] = i + 1
		for j := range b {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
