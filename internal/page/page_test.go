package page

import (
	"encoding/csv"
	"io"
	"math"
	"slices"
	"strings"
	"testing"
	"time"
)

func pageOf(t *testing.T, p Page) string {
	t.Helper()
	var file strings.Builder
	if err := p.WriteHTML(&file); err != nil {
		t.Fatal(err)
	}
	return file.String()
}

func TestNamesStayTextOnAPage(t *testing.T) {
	with := func(name string) string {
		headlines, paragraphs := []Headline{{name, name, name}}, []string{name}
		return pageOf(t, Page{name, paragraphs, headlines, []Section{{name, name, paragraphs, headlines,
			[]Chart{{Title: name, Caption: name, Kind: Bars, Series: []Series{{Name: name, Points: []Point{{}}}}}},
			[]Table{{name, []string{name}, [][]Cell{{Text(name)}}}},
		}}})
	}
	tame, wild := with("NAME"), with(`"><script>`+"\u202e")
	if got, want := strings.Count(wild, "&#34;&gt;&lt;script&gt;\ufffd"), strings.Count(tame, "NAME"); got != want || want != 20 {
		t.Errorf("the name is escaped in %d places of %d", got, want)
	}
	for _, unwanted := range []string{"<script", "http:", "https:", "href", "src=", "url(", "\u202e"} {
		if strings.Contains(wild, unwanted) {
			t.Errorf("the page has %q", unwanted)
		}
	}
}

func TestColumnsOfNumbersAreAlignedRight(t *testing.T) {
	table := Table{Columns: []string{"name", "load"}}
	table.Add(Text("12"), Cell{})
	table.Add(Text("b"), Float(-1234.567, 1))
	got := pageOf(t, Page{Sections: []Section{{Tables: []Table{table}}}})
	for _, want := range []string{`"col">name<`, `class="number">load<`, `<td><span>12<`, `class="number">–<`, `class="number">-1,234.6<`} {
		if !strings.Contains(got, want) {
			t.Errorf("the page lacks %s", want)
		}
	}
}

func TestCSVKeepsNumbersAndDisarmsFormulas(t *testing.T) {
	for _, c := range []struct {
		cell Cell
		want string
	}{
		{Text("=1+1"), "'=1+1"}, {Text("+1"), "'+1"}, {Text("-1"), "'-1"}, {Text("@A1"), "'@A1"},
		{Text(" \ufeff=1"), "' \ufeff=1"}, {Text("\tx"), "'\tx"}, {Text("＝1"), "'＝1"},
		{Text("a=\"b\",\n=c"), "a=\"b\",\n=c"}, {Text(""), ""}, {Instant(time.Unix(1, 5e8)), "1970-01-01T00:00:01.5Z"},
		{Int(-1234567), "-1234567"}, {Int(uint64(math.MaxUint64)), "18446744073709551615"},
		{Float(-1234.5678, 1), "-1234.5678"}, {Float(1e300, 2), "1e+300"}, {Float(0.5, 1).Shown("half"), "0.5"},
		{Float(math.NaN(), 1).Shown("=1"), ""}, {Float(math.Inf(-1), 1), ""},
	} {
		var file strings.Builder
		if err := (Table{Columns: []string{"=a", "b"}, Rows: [][]Cell{{c.cell, Int(1)}}}).WriteCSV(&file); err != nil {
			t.Fatal(err)
		}
		rows, err := csv.NewReader(strings.NewReader(file.String())).ReadAll()
		if got, want := slices.Concat(rows...), []string{"'=a", "b", c.want, "1"}; err != nil || !slices.Equal(got, want) {
			t.Errorf("got %q, %v; want %q", got, err, want)
		}
	}
}

func TestARaggedTableIsRefused(t *testing.T) {
	table := Table{Columns: []string{"a", "b"}, Rows: [][]Cell{{Int(1)}}}
	for _, err := range []error{table.WriteCSV(io.Discard), Page{Sections: []Section{{Tables: []Table{table}}}}.WriteHTML(io.Discard)} {
		if err == nil || !strings.Contains(err.Error(), "row 1 has 1 cells") {
			t.Errorf("got %v", err)
		}
	}
}
