package page

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

func (p *plot) drawSeries() {
	fmt.Fprintf(p, `<g class="data">`+"\n")
	defer fmt.Fprintf(p, "</g>\n")
	if p.Kind == Bars {
		p.drawBars()
		return
	}
	// Bands go under every line, and the solid first style under those with dashes.
	series := slices.SortedStableFunc(slices.Values(p.Series), func(a, b Series) int { return cmp.Compare(a.styleIndex(), b.styleIndex()) })
	for _, s := range series {
		for _, run := range p.runs(s) {
			p.drawMargins(run, s.style())
		}
	}
	for _, s := range series {
		for _, run := range p.runs(s) {
			p.drawLine(run, s)
		}
	}
}

// runs splits a series at its gaps. A step lasts until the gap begins.
func (p *plot) runs(s Series) (runs [][]Point) {
	var run []Point
	for _, point := range s.Points {
		if p.shows(point) {
			run = append(run, point)
		} else if len(run) > 0 {
			if last := run[len(run)-1]; p.Kind == Steps && p.X.shows(point.X) {
				run = append(run, Point{point.X, last.Y, last.Margin})
			}
			runs, run = append(runs, run), nil
		}
	}
	if len(run) > 0 {
		runs = append(runs, run)
	}
	return runs
}

// corners returns the places that a line passes, taking each height from y.
func (p *plot) corners(run []Point, y func(Point) float64) (corners []string) {
	add := func(x, y float64) { corners = append(corners, fmt.Sprintf("%.1f %.1f", p.x.place(x), p.y.place(y))) }
	for i, point := range run {
		if p.Kind == Steps && i > 0 {
			add(point.X, y(run[i-1]))
		}
		add(point.X, y(point))
	}
	return slices.Compact(corners)
}

func (p *plot) drawLine(run []Point, s Series) {
	corners := p.corners(run, func(point Point) float64 { return point.Y })
	if len(corners) > 1 {
		p.line("M"+strings.Join(corners, "L"), s.style())
	}
	if p.Markers || len(corners) == 1 {
		for _, point := range run {
			p.marker(p.x.place(point.X), p.y.place(point.Y), s.style(), p.hint(s, point))
		}
	}
}

func (p *plot) drawMargins(run []Point, s style) {
	if p.ErrorBars || len(run) == 1 {
		for _, point := range run {
			p.drawErrorBar(p.x.place(point.X), point, s.colour)
		}
	} else if slices.ContainsFunc(run, func(point Point) bool { return point.Margin > 0 }) {
		lower := p.corners(run, func(point Point) float64 { low, _ := point.interval(); return low })
		upper := p.corners(run, func(point Point) float64 { _, high := point.interval(); return high })
		slices.Reverse(upper)
		fmt.Fprintf(p, `<path class="band" d="M%sz" fill="%s" fill-opacity="0.16"/>`+"\n", strings.Join(append(lower, upper...), "L"), s.colour)
	}
}

// drawErrorBar puts no cap on an end that lies beyond the axis.
func (p *plot) drawErrorBar(x float64, point Point, colour string) {
	low, high := point.interval()
	if low == high {
		return
	}
	path := fmt.Sprintf("M%.1f %.1fV%.1f", x, p.y.place(low), p.y.place(high))
	for _, end := range []float64{low, high} {
		if end >= p.y.low && end <= p.y.high {
			path += fmt.Sprintf("M%.1f %.1fh6", x-3, p.y.place(end))
		}
	}
	fmt.Fprintf(p, `<path class="error" d="%s" fill="none" stroke="%s"/>`+"\n", path, colour)
}

func (p *plot) drawBars() {
	const thinnest, widest = 0.3, 48
	n := float64(len(p.Series))
	width := min(max(0.8*p.slot/n, thinnest), widest)
	for i, s := range p.Series {
		for _, point := range s.Points {
			if !p.shows(point) {
				continue
			}
			x := p.x.place(point.X) + width*(float64(i)-n/2)
			base, end := p.y.place(0), p.y.place(point.Y)
			p.bar(x, min(base, end), width, max(base, end)-min(base, end), s.style(), p.hint(s, point))
			p.drawErrorBar(x+width/2, point, "#222222")
		}
	}
}

// hint spells out one point.
func (p *plot) hint(s Series, point Point) string {
	if p.Y.Scale != Time && !p.Y.Whole {
		point.Y, _ = strconv.ParseFloat(strconv.FormatFloat(point.Y, 'g', 7, 64), 64)
	}
	hint := p.X.format(point.X) + ": " + p.Y.format(point.Y)
	if low, high := point.interval(); low < high {
		hint += " ± " + strconv.FormatFloat(point.Margin, 'g', 3, 64)
	}
	if s.Name != "" {
		hint = s.Name + ", " + hint
	}
	return hint
}
