package page

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

const (
	gridColour = "#e6e9ec"
	axisColour = "#7b848c"
	// longestName bounds the room for a name on an axis.
	longestName = 110.0
)

// plot is a chart that is being drawn.
type plot struct {
	Chart
	canvas
	x, y ruler
	// The edges of the area that holds the data.
	left, right, top, bottom float64
	// slot is the room for the bars at one X.
	slot float64
}

func (c Chart) svg(standalone bool) string {
	p := &plot{Chart: c, top: 2 * gap, right: chartWidth - 2*gap}
	if standalone && c.Title != "" {
		fmt.Fprintf(p, `<g font-weight="bold">`)
		p.text(chartWidth/2, lineHeight, atMiddle, 0, shorten(c.Title, 0.9*chartWidth))
		fmt.Fprintf(p, "</g>\n")
		p.top += lineHeight + gap
	}
	p.bottom = p.top + plotHeight
	height := p.top + 4*lineHeight
	if xs, ys := c.values(); len(ys) == 0 {
		p.text(chartWidth/2, p.top+2*lineHeight, atMiddle, 0, "No data")
	} else {
		p.drawYAxis(ys)
		height = p.drawLegend(p.drawXAxis(xs)) + gap
		p.drawSeries()
	}
	var file string
	if standalone {
		file = fmt.Sprintf(` xmlns="http://www.w3.org/2000/svg" width="%.0f" height="%.0f"`, 1.5*chartWidth, 1.5*height)
	}
	return fmt.Sprintf(`<svg%s viewBox="0 0 %.0f %.0f" role="img" aria-label="%s" font-family="Helvetica, Arial, sans-serif" font-size="%.0f" fill="#30363c">
<rect width="100%%" height="100%%" fill="#fff"/>
%s</svg>
`, file, chartWidth, height, escape(c.Title), fontSize, p.String())
}

// values returns what each axis must cover.
func (c Chart) values() (xs, ys []float64) {
	var shown []Point
	for _, s := range c.Series {
		for _, p := range s.Points {
			if c.X.shows(p.X) {
				xs = append(xs, p.X)
			}
			if c.shows(p) {
				shown, ys = append(shown, p), append(ys, p.Y)
			}
		}
	}
	if len(shown) == 0 {
		return nil, nil
	}
	ys = append(ys, marginEnds(shown, slices.Min(ys), slices.Max(ys))...)
	if c.Kind == Bars {
		ys = append(ys, 0)
		if c.Y.Scale == Log { // There is no zero, and the least bar needs some height.
			ys = append(ys, slices.Min(slices.DeleteFunc(slices.Clone(ys), func(v float64) bool { return v <= 0 }))/2)
		}
	}
	return xs, ys
}

// marginEnds returns how far margins may stretch an axis whose values run from
// least to most. A few wild ones, as two runs give, would flatten every line, so
// they are left to run off the edge.
func marginEnds(points []Point, least, most float64) (ends []float64) {
	var margins []float64
	for _, p := range points {
		_, high := p.interval()
		margins = append(margins, high-p.Y)
	}
	slices.Sort(margins)
	reach := max(most/5-least/5, 2*margins[len(margins)/2])
	if reach == 0 {
		reach = math.Inf(1)
	}
	for _, p := range points {
		low, high := p.interval()
		ends = append(ends, max(low, least-reach), min(high, most+reach))
	}
	return ends
}

func (p *plot) drawYAxis(values []float64) {
	p.y = p.Y.fit(values, true)
	p.y.from, p.y.to = p.bottom, p.top
	if p.Kind != Bars { // A line on the axis would be hard to see.
		p.y.from -= gap
	}
	ticks := p.y.spaced(func(tick) float64 { return fontSize + 2 })
	for i, t := range ticks {
		ticks[i].label = shorten(t.label, 1.3*longestName)
		p.left = max(p.left, textWidth(ticks[i].label))
	}
	p.left += 2 * gap
	if p.Y.Label != "" {
		p.left += lineHeight
		p.text(fontSize+2, (p.top+p.bottom)/2, atMiddle, 90, shorten(p.Y.Label, plotHeight+4*gap))
	}
	for _, t := range ticks {
		y := p.y.place(t.at)
		p.rule(p.left, y, p.right, y, gridColour)
		p.text(p.left-gap, y+fontSize/3, atEnd, 0, t.label)
	}
}

// drawXAxis returns the baseline of its last line of text.
func (p *plot) drawXAxis(values []float64) float64 {
	p.x = p.X.fit(values, false)
	p.x.from, p.x.to = p.left+2*gap, p.right-2*gap
	if p.Kind == Bars {
		p.makeRoomForBars(values)
	}
	p.rule(p.left, p.bottom, p.right, p.bottom, axisColour)

	baseline := p.bottom + lineHeight
	ticks := p.x.spaced(func(t tick) float64 { return textWidth(t.label) + gap })
	// Names cannot be guessed from their neighbours, so they turn to make room.
	turned := len(p.X.Names) > 0 && len(ticks) < len(p.x.ticks) ||
		slices.ContainsFunc(ticks, func(t tick) bool { return textWidth(t.label) > chartWidth/2 })
	if turned {
		ticks = p.x.spaced(func(tick) float64 { return fontSize })
	}
	for _, t := range ticks {
		x := p.x.place(t.at)
		p.rule(x, p.bottom, x, p.bottom+4, axisColour)
		if turned {
			label := shorten(t.label, longestName)
			p.text(x+fontSize/3, p.bottom+gap+2, atEnd, 90, label)
			baseline = max(baseline, p.bottom+gap+textWidth(label))
		} else {
			half := textWidth(t.label) / 2
			p.text(min(max(x, half), chartWidth-half), baseline, atMiddle, 0, t.label)
		}
	}
	if p.X.Label != "" {
		baseline += lineHeight
		p.text((p.left+p.right)/2, baseline, atMiddle, 0, shorten(p.X.Label, p.right-p.left))
	}
	return baseline
}

// makeRoomForBars leaves half a slot at each end of the X axis.
func (p *plot) makeRoomForBars(xs []float64) {
	for i := range p.X.Names {
		xs = append(xs, float64(i))
	}
	slices.Sort(xs)
	p.x.from, p.x.to = 0, 1
	nearest := 1.0
	for i := 1; i < len(xs); i++ {
		if apart := p.x.place(xs[i]) - p.x.place(xs[i-1]); apart > 0 {
			nearest = min(nearest, apart)
		}
	}
	p.slot = (p.right - p.left) * nearest / (1 + nearest)
	p.x.from, p.x.to = p.left+p.slot/2, p.right-p.slot/2
}

// spaced returns every tick, or every second or third and so on, so that labels
// of the given size do not touch.
func (r ruler) spaced(size func(tick) float64) []tick {
	for stride := 1; ; stride++ {
		var kept []tick
		crowded := false
		for i := 0; i < len(r.ticks) && !crowded; i += stride {
			if kept = append(kept, r.ticks[i]); i > 0 {
				a, b := r.ticks[i-stride], r.ticks[i]
				crowded = math.Abs(r.place(b.at)-r.place(a.at)) < (size(a)+size(b))/2
			}
		}
		if !crowded {
			return kept
		}
	}
}

// drawLegend starts below the given baseline, and returns its own last.
func (p *plot) drawLegend(baseline float64) float64 {
	const sample = 30.0
	named := slices.DeleteFunc(slices.Clone(p.Series), func(s Series) bool { return s.Name == "" })
	if len(named) == 0 {
		return baseline
	}
	widest := slices.MaxFunc(named, func(a, b Series) int { return cmp.Compare(textWidth(a.Name), textWidth(b.Name)) })
	width := min(sample+3*gap+textWidth(widest.Name), chartWidth-2*gap)
	columns := min(max(int((chartWidth-2*gap)/width), 1), len(named))
	baseline += gap
	for i, s := range named {
		if i%columns == 0 {
			baseline += lineHeight
		}
		x, y := (chartWidth-width*float64(columns))/2+width*float64(i%columns)+gap, baseline-fontSize/3
		if p.Kind == Bars {
			fmt.Fprintf(p, `<path d="M%.1f %.1fh-14v10h14z" fill="%s"/>`+"\n", x+sample, y-5, s.style().colour)
		} else {
			p.line(fmt.Sprintf("M%.1f %.1fh%.0f", x, y, sample), s.style())
			if p.Markers {
				p.marker(x+sample/2, y, s.style(), s.Name)
			}
		}
		p.text(x+sample+gap, baseline, atStart, 0, shorten(s.Name, width-sample-3*gap+1))
	}
	return baseline
}
