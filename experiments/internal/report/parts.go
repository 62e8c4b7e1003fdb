package report

import (
	"math"
	"slices"

	"github.com/parterre-kv/parterre/experiments/internal/scheme"
	"github.com/parterre-kv/parterre/experiments/internal/stats"
	"github.com/parterre-kv/parterre/experiments/internal/study"
	"github.com/parterre-kv/parterre/internal/page"
)

// Setting is one line of the table of settings.
type Setting struct{ Name, Value string }

// Count returns a setting that is a whole number.
func Count(name string, n int) Setting { return Setting{name, page.Int(n).String()} }

func (r Results) settingsSection() page.Section {
	table := page.Table{Columns: []string{"Setting", "Value"}}
	for _, s := range r.Settings {
		table.Add(page.Text(s.Name), page.Text(s.Value))
	}
	section := page.Section{Title: "Settings", Tables: []page.Table{table}}
	if r.Command != "" {
		section.Paragraphs = []string{"Made by: " + r.Command}
	}
	return section
}

func (r Results) aboutIntervals() string {
	if r.Runs == 1 {
		return "Each case was run once, so there are no confidence intervals."
	}
	return "Figures are means over " + page.Int(r.Runs).String() + " runs. Bands, bars and ± give 95% confidence intervals, by Student's t. " +
		"A band or bar that would pass a JFI of 1, or go below 0, is narrowed on both sides until it does not; tables and summary.csv have the whole interval."
}

const aboutMessages = "An update costs a message at every machine of its record's old and new region, and a search one message " +
	"for each region that it overlaps. When records move, all that go from one region to another cost one message at every machine of both. " +
	"Parterre also commits each write at the record's home group, which the paper has no need of; “with home” counts that too."

// series returns a scheme's line, which looks the same in every chart.
func (r Results) series(name string, points []page.Point) page.Series {
	style := slices.IndexFunc(scheme.All, func(kind scheme.Kind) bool { return kind.Name == name })
	if r.isLive() { // The simulator's schemes have taken every style.
		style = slices.IndexFunc(r.Cases[0], func(row study.Row) bool { return row.Scheme == name })
	}
	return page.Series{Name: name, Style: style, Points: points}
}

func point(x float64, y stats.Sample) page.Point {
	p := page.Point{X: x, Y: y.Mean()}
	if margin := y.Margin(); !math.IsNaN(margin) {
		p.Margin = margin
	}
	return p
}

// Ceilings are the most that a figure can be. None can be below 0.
const (
	jfiCeiling = 1
	noCeiling  = math.MaxFloat64
)

// clamped narrows the margins that would reach beyond 0 or the ceiling, as
// those of a few runs do.
func clamped(lines []page.Series, ceiling float64) []page.Series {
	for _, line := range lines {
		for i, p := range line.Points {
			line.Points[i].Margin = max(0, min(p.Margin, p.Y, ceiling-p.Y))
		}
	}
	return lines
}

// within returns a line for each scheme of one case, over samples numbered from 1.
func (r Results) within(rows []study.Row, samples func(study.Row) []stats.Sample) (lines []page.Series) {
	for _, row := range rows {
		var points []page.Point
		for i, s := range samples(row) {
			points = append(points, point(float64(i+1), s))
		}
		lines = append(lines, r.series(row.Scheme, points))
	}
	return lines
}

// across returns a line for each scheme, with a point for each case.
func (r Results) across(cases [][]study.Row, at func(study.Row) page.Point) (lines []page.Series) {
	for i, first := range cases[0] {
		var points []page.Point
		for _, rows := range cases {
			points = append(points, at(rows[i]))
		}
		lines = append(lines, r.series(first.Scheme, points))
	}
	return lines
}

// estimate shows a mean, and its margin unless that rounds to nothing.
func estimate(s stats.Sample, decimals int) page.Cell {
	mean := page.Float(s.Mean(), decimals)
	if s.Margin() >= math.Pow10(-decimals)/2 {
		return mean.Shown(mean.String() + " ± " + page.Float(s.Margin(), decimals).String())
	}
	return mean
}

func atRho(rho float64) string { return "ρ = " + showRho(rho) }

// showRho rounds, since a share that was measured has any number of digits.
func showRho(rho float64) string { return page.Float(math.Round(rho*1e4)/1e4, -1).String() }
