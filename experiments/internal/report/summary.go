package report

import (
	"io"
	"slices"
	"strconv"

	"github.com/parterre-kv/parterre/experiments/internal/stats"
	"github.com/parterre-kv/parterre/experiments/internal/study"
	"github.com/parterre-kv/parterre/internal/page"
)

// writeSummary writes a row for each case and scheme. The means come first, and
// then the half-widths of their 95% confidence intervals. A live experiment has
// three more columns.
func writeSummary(r Results, w io.Writer) error {
	var table page.Table
	for _, row := range slices.Concat(r.Cases...) {
		table.Columns = []string{"scheme", "rho", "machines", "runs"}
		cells := []page.Cell{page.Text(row.Scheme), page.Float(row.Rho, -1), page.Int(row.Machines), page.Int(r.Runs)}
		add := func(name string, v float64) {
			table.Columns, cells = append(table.Columns, name), append(cells, page.Float(v, -1))
		}
		for _, f := range figures(row) {
			add(f.name, f.Mean())
		}
		add("plan_ms", row.MeanPlanMS())
		for _, f := range figures(row) {
			add(f.name+"_ci95", f.Margin())
		}
		if r.isLive() {
			table.Columns, cells = append(table.Columns, "live"), append(cells, page.Text(strconv.FormatBool(row.Live)))
			add("operations_per_second", row.Rate.Mean())
			add("jfi_touches_by_servers", row.ServersJFI.Mean())
		}
		table.Add(cells...)
	}
	return table.WriteCSV(w)
}

type figure struct {
	name string
	stats.Sample
}

// figures returns those that follow from the seed alone.
func figures(r study.Row) []figure {
	return []figure{
		{"jfi_touches", r.JFITouches},
		{"jfi_records", r.JFIRecords},
		{"messages_per_machine", r.MessagesPerMachine},
		{"messages_per_machine_with_home", r.WithHomePerMachine},
		{"messages_per_operation", r.MessagesPerOperation},
		{"messages_per_operation_with_home", r.WithHomePerOperation},
		{"busiest_messages", r.BusiestMessages},
		{"busiest_share", r.BusiestShare},
		{"records_moved", r.RecordsMoved},
		{"moves", r.Moves},
		{"plans", r.Plans},
		{"between_plans_ms", r.BetweenPlansMS},
	}
}
