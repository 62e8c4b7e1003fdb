package report

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/page"
)

// The tables' columns are named as in the HTTP interface.
var loadColumns = []string{"time", "updates", "searches", "rho", "jfi_updates", "jfi_searches", "jfi_weighted", "busiest_over_mean"}

func loadCells(l client.Load) []page.Cell {
	return []page.Cell{page.Instant(l.Time), page.Int(l.Updates), page.Int(l.Searches), page.Float(l.Rho, 2),
		jfi(l.UpdatesJFI), jfi(l.SearchesJFI), jfi(l.WeightedJFI), page.Float(l.BusiestOverMean, 2)}
}

// jfi is empty for 0, which no index can be, and which marks one that is unknown.
func jfi(index float64) page.Cell { return page.Float(cmp.Or(index, unmeasured), 3) }

func summaryTable(f client.Fairness) page.Table {
	t := page.Table{Columns: slices.Concat([]string{"collection", "period"}, loadColumns, []string{"jfi_records", "axis", "epoch", "uneven"})}
	var uneven client.Uneven
	if f.Uneven != nil {
		uneven = *f.Uneven
	}
	t.Add(slices.Concat([]page.Cell{page.Text(f.Collection), page.Text("now")}, loadCells(present(f)),
		[]page.Cell{jfi(recordsJFI(f)), page.Text(f.Axis), page.Int(f.Epoch), page.Text(uneven.Cause)})...)
	t.Add(slices.Concat([]page.Cell{page.Text(f.Collection), page.Text("history")}, loadCells(overall(f)), make([]page.Cell, 4))...)
	return t
}

func historyTable(f client.Fairness) page.Table {
	t := page.Table{Columns: loadColumns}
	for _, l := range stretches(f) {
		t.Add(loadCells(l)...)
	}
	return t
}

func regionTable(f client.Fairness) page.Table {
	t := page.Table{Columns: []string{"region", "axis", "low", "high", "records", "update_touches", "search_touches"}}
	for _, r := range f.Regions {
		var axis page.Cell
		bounds, cut := r.Bounds[f.Axis]
		if cut {
			axis = page.Text(f.Axis)
		}
		t.Add(page.Int(r.Group), axis, valueCell(bounds[0]), valueCell(bounds[1]),
			page.Int(r.Records), page.Int(r.UpdateTouches), page.Int(r.SearchTouches))
	}
	return t
}

func serverTable(f client.Fairness) page.Table {
	t := page.Table{Columns: []string{"server", "group", "state", "messages", "total_messages"}}
	for _, s := range f.Servers {
		if s.Up {
			t.Add(page.Text(s.Name), page.Int(s.Group), page.Text("up"), page.Int(s.Messages), page.Int(s.TotalMessages))
		} else { // Its counts are unknown, not zero.
			t.Add(page.Text(s.Name), page.Int(s.Group), page.Text("down"), page.Cell{}, page.Cell{})
		}
	}
	return t
}

func decisionTable(f client.Fairness) page.Table {
	t := page.Table{Columns: []string{"time", "epoch", "reason", "axis", "jfi_before", "jfi_planned", "jfi_after", "records_moved", "detail"}}
	for _, d := range f.Decisions {
		t.Add(page.Instant(d.Time), page.Int(d.Epoch), page.Text(d.Reason), page.Text(d.Axis),
			jfi(d.JFIBefore), jfi(d.JFIPlanned), jfi(d.JFIAfter), page.Int(d.RecordsMoved), page.Text(d.Detail))
	}
	return t
}

// cutTable has a row for each cut. The type tells a null from an empty string.
func cutTable(f client.Fairness) page.Table {
	t := page.Table{Columns: []string{"time", "epoch", "axis", "cut", "type", "value"}}
	for _, d := range f.Decisions {
		for i, cut := range d.Cuts {
			t.Add(page.Instant(d.Time), page.Int(d.Epoch), page.Text(d.Axis), page.Int(i+1),
				page.Text(cmp.Or(string(cut.Type()), "null")), valueCell(cut))
		}
	}
	return t
}

// cutGrid has a row for each decision, which is easier on the eye.
func cutGrid(f client.Fairness) page.Table {
	t := page.Table{Columns: []string{"time", "epoch", "axis"}}
	for i := range mostCuts(f.Decisions) {
		t.Columns = append(t.Columns, cutName(i))
	}
	for _, d := range f.Decisions {
		row := []page.Cell{page.Instant(d.Time), page.Int(d.Epoch), page.Text(d.Axis)}
		for _, cut := range d.Cuts {
			row = append(row, valueCell(cut))
		}
		t.Add(append(row, make([]page.Cell, len(t.Columns)-len(row))...)...)
	}
	return t
}

func cutName(i int) string { return "Cut " + strconv.Itoa(i+1) }

func mostCuts(decisions []client.Decision) (most int) {
	for _, d := range decisions {
		most = max(most, len(d.Cuts))
	}
	return most
}

// valueCell shows no commas, which would spoil a year or a postcode.
func valueCell(v client.Value) page.Cell {
	if n, ok := v.AsInt(); ok {
		return page.Int(n).Shown(v.String())
	}
	if f, ok := v.AsFloat(); ok {
		const digits = 8 // a latitude to a tenth of a metre; the CSV has them all
		return page.Float(f, -1).Shown(strconv.FormatFloat(f, 'g', max(digits, len(strconv.FormatInt(int64(f), 10))), 64))
	}
	if v.IsNull() {
		return page.Cell{}
	}
	return page.Text(v.String())
}
