package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/page"
)

func pageOf(f client.Fairness) page.Page {
	p := page.Page{
		Title: "Fairness of " + f.Collection,
		Paragraphs: []string{
			fmt.Sprintf("Taken at %s UTC, in epoch %d. %s", page.Instant(f.Now.Time), f.Epoch, layout(f)),
			"Load is counted in touches. An update touches the regions that its record leaves and enters, and a search " +
				"touches a region once for each record found there. Jain's fairness index (JFI) is 1 when all regions " +
				"carry the same, and 1/k when one of k carries everything.",
		},
	}
	if f.Uneven != nil {
		p.Sections = append(p.Sections, page.Section{Notice: "The load is not being evened: " + cmp.Or(f.Uneven.Detail, f.Uneven.Cause)})
	}
	p.Sections = append(p.Sections, presentSection(f), historySection(f), regionSection(f), page.Section{
		Title:      "Messages per server",
		Paragraphs: []string{"A server counts a message for each change that it applies and each search that it answers."},
		Charts:     serverCharts(f),
		Tables:     []page.Table{headed(serverTable(f))},
	}, decisionSection(f))
	if len(f.History) > 0 {
		p.Sections = append(p.Sections, page.Section{Title: "Every five seconds", Tables: []page.Table{newestFirst("", historyTable(f))}})
	}
	return p
}

func layout(f client.Fairness) string {
	if len(f.Regions) <= 1 {
		return "The cluster has one group, so a single region carries all the load and every JFI is 1."
	}
	if len(f.Regions[0].Bounds) == 0 {
		return fmt.Sprintf("There are no cuts: records are dealt to %d regions by the hash of their ids.", len(f.Regions))
	}
	return fmt.Sprintf("The collection is cut into %d regions on “%s”.", len(f.Regions), f.Axis)
}

func presentSection(f client.Fairness) page.Section {
	s := page.Section{Title: "The last five seconds"}
	if Idle(f) {
		s.Notice = "Idle: no update or search has touched a record in the last five seconds, or since the cuts last moved. There is no load to measure."
	} else {
		s.Headlines = headlines(present(f))
		if n := len(f.Decisions); n > 0 && f.Now.Time.Sub(f.Decisions[n-1].Time) < stretch {
			s.Paragraphs = []string{"The cuts have just moved, so only the touches since then are scored."}
		}
	}
	s.Headlines = append(s.Headlines, page.Headline{Label: "JFI of records", Value: jfi(recordsJFI(f)).String(), Note: counted(uint64(records(f)), "record", "records")})
	return s
}

func historySection(f client.Fairness) page.Section {
	s := page.Section{Title: "The last ten minutes", Paragraphs: []string{"No operations are on record."}}
	if len(f.History) > 0 {
		s.Paragraphs = []string{"Averages of the five-second stretches that saw operations, each weighted by how many it saw."}
		s.Headlines, s.Charts = headlines(overall(f)), historyCharts(f)
	}
	return s
}

func headlines(l client.Load) []page.Headline {
	searches := counted(l.Searches, "search", "searches")
	if l.Searches > 0 && math.IsNaN(l.SearchesJFI) {
		searches += ", nothing found"
	}
	return []page.Headline{
		{Label: "Weighted JFI", Value: jfi(l.WeightedJFI).String(), Note: "share of searches, ρ: " + page.Float(l.Rho, 2).String()},
		{Label: "JFI of update touches", Value: jfi(l.UpdatesJFI).String(), Note: counted(l.Updates, "update", "updates")},
		{Label: "JFI of search touches", Value: jfi(l.SearchesJFI).String(), Note: searches},
		{Label: "Busiest region", Value: page.Float(l.BusiestOverMean, 2).String() + "×", Note: "the mean load"},
	}
}

func counted(n uint64, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return page.Int(n).String() + " " + many
}

func regionSection(f client.Fairness) page.Section {
	s := page.Section{Title: "Regions", Tables: []page.Table{headed(regionTable(f))}}
	if chart := regionChart(f); len(chart.Series) > 0 {
		s.Charts = []page.Chart{chart}
	}
	return s
}

func decisionSection(f client.Fairness) page.Section {
	s := page.Section{Title: "Cuts over time", Paragraphs: []string{"No repartition is on record."}}
	if len(f.Decisions) > 0 {
		s.Paragraphs = []string{"“Before” and “planned” score the old and the new cuts on the demand that led to a decision, and “after” " +
			"scores the new cuts on what followed. A dash is a JFI with too little demand behind it, or a cut among records that lack the axis."}
		s.Charts = cutCharts(f)
		s.Tables = []page.Table{newestFirst("Decisions", decisionTable(f)), newestFirst("Cuts", cutGrid(f))}
	}
	return s
}

// headings has what a page calls the columns of the CSV files.
var headings = map[string]string{
	"time": "Time (UTC)", "updates": "Updates", "searches": "Searches", "rho": "ρ",
	"jfi_updates": "JFI of updates", "jfi_searches": "JFI of searches", "jfi_weighted": "Weighted JFI", "busiest_over_mean": "Busiest over mean",
	"region": "Region", "axis": "Axis", "low": "From", "high": "Up to",
	"records": "Records", "update_touches": "Update touches", "search_touches": "Search touches",
	"server": "Server", "group": "Group", "state": "State", "messages": "Last five seconds", "total_messages": "Since it started",
	"epoch": "Epoch", "reason": "Reason", "jfi_before": "JFI before", "jfi_planned": "JFI planned", "jfi_after": "JFI after",
	"records_moved": "Records moved", "detail": "Detail",
}

func headed(t page.Table) page.Table {
	t.Columns = slices.Clone(t.Columns)
	for i, name := range t.Columns {
		t.Columns[i] = cmp.Or(headings[name], name)
	}
	return t
}

func newestFirst(title string, t page.Table) page.Table {
	t.Title = title
	slices.Reverse(t.Rows)
	return headed(t)
}
