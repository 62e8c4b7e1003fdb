package report

import (
	"io"
	"slices"

	"github.com/parterre-kv/parterre/experiments/internal/study"
	"github.com/parterre-kv/parterre/internal/page"
)

// Fairness lists the files of the fairness experiment.
var Fairness = []File[Results]{
	{"summary.csv", writeSummary},
	{"report.html", func(r Results, w io.Writer) error { return r.fairnessPage().WriteHTML(w) }},
	{"fairness.svg", func(r Results, w io.Writer) error { return r.closeUp().WriteSVG(w) }},
}

func (r Results) fairnessPage() page.Page {
	title, about := "Fairness of partitioning schemes", "A simulation in which every scheme gets the same operations, of which the share ρ are searches. "
	if r.isLive() {
		title, about = "Fairness on live servers", aboutLive
	}
	p := page.Page{
		Title: title,
		Paragraphs: []string{
			about +
				"An update touches the region that its record leaves and the one that it enters; a search touches a region once for each record that it finds there. " +
				"Jain's fairness index (JFI) is 1 when all regions are equally loaded. The weighted JFI is ρ times that of search touches, plus 1 − ρ times that of update touches.",
			r.aboutIntervals() + " Numbered figures correspond to those in chapter 4 of Cabral's evaluation of demand-aware partitioning (2019).",
		},
		Sections: []page.Section{
			{
				Title: "Overview",
				Paragraphs: []string{"Where some schemes repartition, these two charts show them alone, on a finer scale. " +
					"If parterre-auto moves no records, it has found no axis worth cutting: it places them by id, and every search reads every region."},
				Charts: []page.Chart{r.closeUp(), r.closeUpByRho()},
				Tables: []page.Table{r.overview()},
			},
			{
				Title:      "Fairness over time",
				Paragraphs: []string{"Each stretch is scored on its own touches, and on the records at its end. The paper's schemes repartition just after each point. Replicate-all has a single region, so it always scores 1."},
				Charts:     r.chartsOverTime(),
			},
			{Title: "Messages by machine", Paragraphs: []string{aboutMessages}, Charts: r.chartsByMachine()},
			{Title: "By share of searches", Charts: r.chartsByRho()},
			{Title: "Results", Tables: []page.Table{r.fairnessTable()}},
			{
				Title: "Cost of repartitioning",
				Paragraphs: []string{"Counts are for one run. A plan's time is measured on the real clock and leaves out collecting the touches; " +
					"in the simulator it is the only figure that differs between two experiments with one seed, and the time between plans is on the simulated clock."},
				Tables: []page.Table{r.planningTable()},
			},
			r.settingsSection(),
		},
	}
	if r.isLive() {
		p.Sections = slices.Insert(p.Sections, 1, r.liveSection())
	}
	return p
}

// overview averages each scheme over the values of ρ.
func (r Results) overview() page.Table {
	table := page.Table{
		Title:   "Means over all values of ρ",
		Columns: []string{"Scheme", "Weighted JFI", "At its worst ρ", "JFI of records", "Messages per machine", "With home", "Busiest machine", "Records moved"},
	}
	for i, first := range r.Cases[0] {
		var touches, records, messages, withHome, busiest, moved float64
		worst, n := 1.0, float64(len(r.Cases))
		for _, rows := range r.Cases {
			row := rows[i]
			worst = min(worst, row.JFITouches.Mean())
			touches += row.JFITouches.Mean() / n
			records += row.JFIRecords.Mean() / n
			messages += row.MessagesPerMachine.Mean() / n
			withHome += row.WithHomePerMachine.Mean() / n
			busiest += row.BusiestMessages.Mean() / n
			moved += row.RecordsMoved.Mean() / n
		}
		table.Add(page.Text(first.Scheme), page.Float(touches, 3), page.Float(worst, 3), page.Float(records, 3),
			page.Float(messages, 0), page.Float(withHome, 0), page.Float(busiest, 0), page.Float(moved, 0))
	}
	return table
}

func (r Results) fairnessTable() page.Table {
	table := page.Table{Columns: []string{"ρ", "Scheme", "Weighted JFI", "JFI of records", "Messages per machine", "With home", "Busiest machine"}}
	for _, row := range slices.Concat(r.Cases...) {
		table.Add(page.Text(showRho(row.Rho)), page.Text(row.Scheme), estimate(row.JFITouches, 3), estimate(row.JFIRecords, 3),
			estimate(row.MessagesPerMachine, 0), estimate(row.WithHomePerMachine, 0), estimate(row.BusiestMessages, 0))
	}
	return table
}

func (r Results) planningTable() page.Table {
	table := page.Table{Columns: []string{"ρ", "Scheme", "Records moved", "Moves", "Plans", "One plan (ms)", "Between plans (ms)", "Time spent planning"}}
	for _, row := range planners(slices.Concat(r.Cases...)) {
		percent := page.Float(100*row.PlanMS.Mean()/row.BetweenPlansMS.Mean(), 2)
		table.Add(page.Text(showRho(row.Rho)), page.Text(row.Scheme), estimate(row.RecordsMoved, 0), estimate(row.Moves, 1), estimate(row.Plans, 0),
			estimate(row.PlanMS, 2), estimate(row.BetweenPlansMS, 0), percent.Shown(percent.String()+"%"))
	}
	return table
}

// planners returns the rows of the schemes that follow demand, or all if none does.
func planners(rows []study.Row) []study.Row {
	planned := map[string]bool{}
	for _, row := range rows {
		if row.HasPlanned() {
			planned[row.Scheme] = true
		}
	}
	return slices.DeleteFunc(slices.Clone(rows), func(row study.Row) bool { return len(planned) > 0 && !planned[row.Scheme] })
}
