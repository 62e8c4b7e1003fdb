package report

import (
	"slices"

	"github.com/parterre-kv/parterre/experiments/internal/study"
	"github.com/parterre-kv/parterre/internal/page"
)

// isLive reports whether some rows were measured on real servers.
func (r Results) isLive() bool {
	return slices.ContainsFunc(r.Cases[0], func(row study.Row) bool { return row.Live })
}

const aboutLive = "Schemes whose names end in -live were measured on real servers, and every answer to a search was checked. " +
	"The others are simulated, on the same operations. The share ρ of those are searches. "

func (r Results) liveSection() page.Section {
	table := page.Table{Columns: []string{"ρ", "Scheme", "Operations a second", "Of the rate asked", "Weighted JFI", "By the servers' own count"}}
	for _, row := range slices.Concat(r.Cases...) {
		if row.Live {
			percent := page.Float(100*row.Rate.Mean()/r.Rate, 0)
			table.Add(page.Text(showRho(row.Rho)), page.Text(row.Scheme), estimate(row.Rate, 0), percent.Shown(percent.String()+"%"),
				estimate(row.JFITouches, 3), estimate(row.ServersJFI, 3))
		}
	}
	return page.Section{
		Title: "How the live figures were measured",
		Paragraphs: []string{
			"Operations went through the Go client in rounds of 50 ms, or longer if the servers fell behind: a round's updates in one batch, and then its searches. " +
				"Before each round the servers were asked for the map in use, and the round's touches were counted under it, so a new map counts from the next round. " +
				"Where a cut splits records of one value, its place among them was worked out from the regions' counts of records. " +
				"The servers count touches too, exactly, but in five-second stretches of the clock; a longer stretch hides more unevenness.",
			"Records, messages, moves and plans are the servers' own counts. A server counts a message for each search that it answers and each change that it applies, " +
				"which includes the home's commit and every record moved, so compare live messages with the simulator's “with home”. " +
				"Plans are counted for the whole cluster, so they include those for any other busy collection. " +
				"Live figures depend on timing, and differ between two experiments with one seed. The simulator always keeps to the rate asked.",
		},
		Tables: []page.Table{table},
	}
}
