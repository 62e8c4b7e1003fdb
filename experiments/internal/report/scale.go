package report

import (
	"io"
	"slices"

	"github.com/parterre-kv/parterre/experiments/internal/stats"
	"github.com/parterre-kv/parterre/experiments/internal/study"
	"github.com/parterre-kv/parterre/internal/page"
)

// Scale lists the files of the scale experiment.
var Scale = []File[Results]{
	{"summary.csv", writeSummary},
	{"report.html", func(r Results, w io.Writer) error { return r.scalePage().WriteHTML(w) }},
}

func (r Results) scalePage() page.Page {
	p := page.Page{
		Title: "Cost as machines are added",
		Paragraphs: []string{
			"A simulation in which every scheme, on every number of machines, gets the same operations, of which the share ρ are searches. " +
				"The busiest machine's load is its messages over the number of operations; adding machines helps only as far as that falls. " + r.aboutIntervals(),
			aboutMessages,
		},
	}
	for rest := r.Cases; len(rest) > 0; {
		n := 1
		for n < len(rest) && rest[n][0].Rho == rest[0][0].Rho {
			n++
		}
		p.Sections, rest = append(p.Sections, r.scaleSection(rest[:n])), rest[n:]
	}
	p.Sections = append(p.Sections, r.settingsSection())
	return p
}

// scaleSection shows the cases of one ρ.
func (r Results) scaleSection(cases [][]study.Row) page.Section {
	table := page.Table{Columns: []string{"Machines", "Scheme", "Busiest machine's load", "Messages per operation", "With home", "Weighted JFI"}}
	for _, row := range slices.Concat(cases...) {
		table.Add(page.Int(row.Machines), page.Text(row.Scheme), estimate(row.BusiestShare, 3),
			estimate(row.MessagesPerOperation, 1), estimate(row.WithHomePerOperation, 1), estimate(row.JFITouches, 3))
	}
	return page.Section{
		Title: atRho(cases[0][0].Rho),
		Charts: []page.Chart{
			r.byMachines(cases, "Load on the busiest machine", "Share of operations", func(row study.Row) stats.Sample { return row.BusiestShare }),
			r.byMachines(cases, "Messages per operation", "Messages", func(row study.Row) stats.Sample { return row.MessagesPerOperation }),
		},
		Tables: []page.Table{table},
	}
}

func (r Results) byMachines(cases [][]study.Row, title, label string, sample func(study.Row) stats.Sample) page.Chart {
	x := page.Axis{Label: "Machines", Scale: page.Log}
	for _, rows := range cases {
		x.Ticks = append(x.Ticks, float64(rows[0].Machines))
	}
	return page.Chart{
		Title: title, X: x, Y: page.Axis{Label: label, Scale: page.Log}, Markers: true, ErrorBars: true,
		Series: clamped(r.across(cases, func(row study.Row) page.Point { return point(float64(row.Machines), sample(row)) }), noCeiling),
	}
}
