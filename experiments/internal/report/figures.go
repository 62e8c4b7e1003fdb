package report

import (
	"fmt"
	"slices"

	"github.com/parterre-kv/parterre/experiments/internal/stats"
	"github.com/parterre-kv/parterre/experiments/internal/study"
	"github.com/parterre-kv/parterre/internal/page"
)

var (
	jfiTicks     = []float64{0, 0.2, 0.4, 0.6, 0.8, 1}
	touchesAxis  = page.Axis{Label: "Weighted JFI of touches", Ticks: jfiTicks}
	recordsAxis  = page.Axis{Label: "JFI of records", Ticks: jfiTicks}
	closeUpAxis  = page.Axis{Label: touchesAxis.Label, Include: []float64{1}}
	messagesAxis = page.Axis{Label: "Messages", Include: []float64{0}}
)

// numbered gives a chart the number of the paper's figure for its ρ, if there is
// one. The figure for ρ = 0 is 4.first, and the others follow step apart.
func numbered(title string, rho float64, first, step int) string {
	title += ", " + atRho(rho)
	if i := slices.Index([]float64{0, 0.25, 0.5, 0.75}, rho); i >= 0 {
		return fmt.Sprintf("Figure 4.%d: %s", first+i*step, title)
	}
	return title
}

func (r Results) stretchAxis() page.Axis {
	return page.Axis{Label: "Stretch of " + page.Int(r.Stretch).String() + " operations", Whole: true}
}

func (r Results) touchesOverTime(title string, y page.Axis, rows []study.Row) page.Chart {
	lines := r.within(rows, func(row study.Row) []stats.Sample { return row.TouchesByStretch })
	return page.Chart{Title: title, X: r.stretchAxis(), Y: y, Series: clamped(lines, jfiCeiling)}
}

func (r Results) chartsOverTime() (charts []page.Chart) {
	for _, rows := range r.Cases {
		rho := rows[0].Rho
		charts = append(charts, r.touchesOverTime(numbered("Touches", rho, 1, 2), touchesAxis, rows), page.Chart{
			Title: numbered("Records", rho, 2, 2), X: r.stretchAxis(), Y: recordsAxis,
			Series: clamped(r.within(rows, func(row study.Row) []stats.Sample { return row.RecordsByStretch }), jfiCeiling),
		})
	}
	return charts
}

func (r Results) chartsByMachine() (charts []page.Chart) {
	for _, rows := range r.Cases {
		charts = append(charts, page.Chart{
			Title: numbered("Messages", rows[0].Rho, 9, 1), X: page.Axis{Label: "Machine", Whole: true}, Y: messagesAxis,
			Series: clamped(r.within(rows, func(row study.Row) []stats.Sample { return row.MessagesByMachine }), noCeiling),
		})
	}
	return charts
}

func (r Results) byRho(title string, y page.Axis, ceiling float64, sample func(study.Row) stats.Sample) page.Chart {
	x := page.Axis{Label: "ρ, the share of searches"}
	if len(r.Cases) > 1 {
		for _, rows := range r.Cases {
			x.Ticks = append(x.Ticks, rows[0].Rho)
		}
	} else {
		x.Include = []float64{0, 1}
	}
	lines := r.across(r.Cases, func(row study.Row) page.Point { return point(row.Rho, sample(row)) })
	return page.Chart{Title: title, X: x, Y: y, Series: clamped(lines, ceiling), Markers: true, ErrorBars: true}
}

func (r Results) touchesByRho(title string, y page.Axis) page.Chart {
	return r.byRho(title, y, jfiCeiling, func(row study.Row) stats.Sample { return row.JFITouches })
}

func (r Results) chartsByRho() []page.Chart {
	return []page.Chart{
		r.touchesByRho("Figure 4.13: Touches", touchesAxis),
		r.byRho("Figure 4.14: Records", recordsAxis, jfiCeiling, func(row study.Row) stats.Sample { return row.JFIRecords }),
		r.byRho("Figure 4.15: Messages per machine", messagesAxis, noCeiling, func(row study.Row) stats.Sample { return row.MessagesPerMachine }),
		r.byRho("Messages at the busiest machine", messagesAxis, noCeiling, func(row study.Row) stats.Sample { return row.BusiestMessages }),
	}
}

// closeUp leaves out the schemes that never move, whose scores lie so far apart
// that the others' differences would not show.
func (r Results) closeUp() page.Chart {
	rows := planners(r.Cases[len(r.Cases)/2])
	return r.touchesOverTime("Fairness over time, "+atRho(rows[0].Rho), closeUpAxis, rows)
}

func (r Results) closeUpByRho() page.Chart {
	chart, kept := r.touchesByRho("Fairness by share of searches", closeUpAxis), planners(slices.Concat(r.Cases...))
	chart.Series = slices.DeleteFunc(chart.Series, func(s page.Series) bool {
		return !slices.ContainsFunc(kept, func(row study.Row) bool { return row.Scheme == s.Name })
	})
	return chart
}
