// Package page writes reports: an HTML page that stands alone, with no script
// and nothing to fetch, its charts as SVG, and its tables as CSV.
//
// Every string is taken as plain text, so users' names need no escaping.
package page

import (
	_ "embed"
	"html/template"
	"io"
)

// Page is a whole report.
type Page struct {
	Title      string
	Paragraphs []string
	Headlines  []Headline
	Sections   []Section
}

// Section is one titled part of a page. Its parts appear in this order.
type Section struct {
	Title string
	// Notice is a paragraph that must not be missed.
	Notice     string
	Paragraphs []string
	Headlines  []Headline
	Charts     []Chart
	Tables     []Table
}

// Headline is one figure in large type, with its label above and a note below.
type Headline struct{ Label, Value, Note string }

//go:embed page.html
var layout string

// WriteHTML writes the page as one file.
func (p Page) WriteHTML(w io.Writer) error {
	// Parsed here, so that commands which write no page do not pay for it.
	t, err := template.New("page").Funcs(template.FuncMap{
		"text":    printable,
		"svg":     func(c Chart) template.HTML { return template.HTML(c.svg(false)) },
		"numeric": Table.numeric,
	}).Parse(layout)
	if err != nil {
		return err
	}
	return t.Execute(w, p)
}
