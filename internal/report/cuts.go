package report

import (
	"slices"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/page"
)

// mostNamedCuts is how many lines can be told apart by their style.
const mostNamedCuts = 8

// cutCharts has a chart for each attribute that has been the axis.
func cutCharts(f client.Fairness) (charts []page.Chart) {
	var axes []string
	for _, d := range f.Decisions {
		if len(d.Cuts) > 0 && !slices.Contains(axes, d.Axis) {
			axes = append(axes, d.Axis)
			charts = append(charts, cutChart(f, d.Axis))
		}
	}
	return charts
}

func cutChart(f client.Fairness, axis string) page.Chart {
	c := page.Chart{Title: "Cuts on " + axis, Kind: page.Steps, X: timeAxis, Y: cutAxis(f.Decisions, axis)}
	if slices.ContainsFunc(f.Decisions, func(d client.Decision) bool { return d.Axis != axis }) {
		c.Caption = "The lines stop while this is not the axis."
	}
	// The report's clock may be behind that of the server which decided.
	end := max(page.Seconds(f.Now.Time), page.Seconds(f.Decisions[len(f.Decisions)-1].Time))
	cuts := mostCuts(f.Decisions)
	for i := range cuts {
		var s page.Series
		if cuts <= mostNamedCuts {
			s.Name, s.Style = cutName(i), i
		}
		for _, d := range f.Decisions {
			p := page.Point{X: page.Seconds(d.Time), Y: unmeasured}
			if d.Axis == axis && i < len(d.Cuts) {
				p.Y = height(d.Cuts[i], c.Y)
			}
			s.Points = append(s.Points, p)
		}
		s.Points = append(s.Points, page.Point{X: end, Y: unmeasured})
		c.Series = append(c.Series, s)
	}
	return c
}

// cutAxis spaces strings and bools evenly, in their order.
func cutAxis(decisions []client.Decision, axis string) page.Axis {
	y := page.Axis{Label: axis}
	for _, d := range decisions {
		if d.Axis != axis {
			continue
		}
		for _, cut := range d.Cuts {
			switch cut.Type() {
			case client.TypeString, client.TypeBool:
				y.Names = append(y.Names, cut.String())
			case client.TypeTime:
				y.Scale = page.Time
			case client.TypeInt:
				y.Whole = true
			}
		}
	}
	slices.Sort(y.Names)
	y.Names = slices.Compact(y.Names)
	return y
}

func height(cut client.Value, y page.Axis) float64 {
	switch cut.Type() {
	case client.TypeString, client.TypeBool:
		return float64(slices.Index(y.Names, cut.String()))
	case client.TypeTime:
		t, _ := cut.AsTime()
		return page.Seconds(t)
	case client.TypeInt:
		n, _ := cut.AsInt()
		return float64(n)
	case client.TypeFloat:
		f, _ := cut.AsFloat()
		return f
	}
	return unmeasured
}
