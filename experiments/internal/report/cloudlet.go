package report

import (
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/parterre-kv/parterre/experiments/internal/campus"
	"github.com/parterre-kv/parterre/experiments/internal/throttle"
	"github.com/parterre-kv/parterre/internal/page"
)

// CloudletResults is all that the cloudlet's report says.
type CloudletResults struct {
	Rows    []campus.Row // in the order of campus.Cases
	Command string
}

// Cloudlet lists the files of the cloudlet's experiment.
var Cloudlet = []File[CloudletResults]{{"summary.csv", CloudletResults.writeSummary}, {"report.html", CloudletResults.writePage}}

func countedHitRatio(row campus.Row) float64 {
	return row.Sample(func(r campus.Result) float64 { return float64(r.Hits) }).Mean() / float64(row.Blocks())
}

func phoneBytes(row campus.Row) float64 {
	return row.Sample(func(r campus.Result) float64 { return float64(r.PhoneBytes) }).Mean()
}

func uplinkBytes(row campus.Row) float64 {
	return row.Sample(func(r campus.Result) float64 { return float64(r.UplinkBytes) }).Mean()
}

func (r CloudletResults) writeSummary(w io.Writer) error {
	table := page.Table{Columns: []string{
		"route", "clients", "files", "hit_ratio", "second_hit_ratio", "runs",
		"round_trip_ms", "round_trip_ms_ci95", "round_trip_ms_predicted", "mbit_per_s", "mbit_per_s_ci95", "mbit_per_s_predicted",
		"hit_ratio_counted", "bytes_read", "bytes_to_clients", "bytes_from_cloud",
	}}
	for _, row := range r.Rows {
		measured, none := row.Measured(), make([]page.Cell, 3)
		figures := []page.Cell{page.Float(measured.Mean(), -1), page.Float(measured.Margin(), -1), page.Float(row.Predicted(), -1)}
		var second page.Cell
		if row.Route == campus.TwoTiers {
			second = page.Float(row.Second, -1)
		}
		if row.Clients == 0 {
			figures = append(figures, none...)
		} else {
			figures = append(none, figures...)
		}
		table.Add(slices.Concat(
			[]page.Cell{page.Text(string(row.Route)), page.Int(max(row.Clients, 1)), page.Int(row.Files()), page.Float(row.First, -1), second, page.Int(len(row.Runs))},
			figures,
			[]page.Cell{page.Float(countedHitRatio(row), -1), page.Int(row.Blocks() * row.Table.Block), page.Float(phoneBytes(row), -1), page.Float(uplinkBytes(row), -1)},
		)...)
	}
	return table.WriteCSV(w)
}

func (r CloudletResults) where(keep func(campus.Row) bool) []campus.Row {
	return slices.DeleteFunc(slices.Clone(r.Rows), func(row campus.Row) bool { return !keep(row) })
}

// roundTrips returns the rows of a route, after the baseline's.
func (r CloudletResults) roundTrips(route campus.Route) []campus.Row {
	return r.where(func(row campus.Row) bool {
		return row.Clients == 0 && (row.Route == route || row.Route == campus.Mobile)
	})
}

func (r CloudletResults) writePage(w io.Writer) error {
	one, two, crowds := r.roundTrips(campus.OneTier), r.roundTrips(campus.TwoTiers), r.where(func(row campus.Row) bool { return row.Clients > 0 })
	block := r.Rows[0].Table.Block >> 10
	cached := r.where(func(row campus.Row) bool { return row.Clients > 0 && row.First == 1 })
	largest := cached[len(cached)-1]
	return page.Page{
		Title: "The cloudlet",
		Paragraphs: []string{
			"Phones read from a cloudlet over Wi-Fi, or straight from the cloud over 3G, as in section 5 of the CoSMiC paper. " +
				"The servers and the clients are Parterre's own, and the links between them are throttled to the paper's table 1.",
		},
		Headlines: []page.Headline{
			headline("A hit", one[len(one)-1], "ms"), headline("A miss", one[1], "ms"), headline("Over 3G", one[0], "ms"),
			headline(fmt.Sprintf("%d clients, cached", largest.Clients), largest, "Mbit/s"),
		},
		Sections: []page.Section{
			roundTripSection("One tier", "Figure 13", fmt.Sprintf("One phone reads blocks of %d KiB in turn.", block), one),
			roundTripSection("Two tiers", "Figure 15", "A second tier stands between the cloudlet and the uplink. Its hit ratio is of the reads that the cloudlet misses.", two),
			crowdSection(fmt.Sprintf("Every client reads a file of %d KiB at the same moment. The time runs until the last has it.", campus.FileBlocks*block), crowds),
			r.method(),
		},
	}.WriteHTML(w)
}

func headline(label string, row campus.Row, unit string) page.Headline {
	return page.Headline{
		Label: label, Value: fmt.Sprintf("%s %s", page.Float(row.Measured().Mean(), 0), unit),
		Note: fmt.Sprintf("%s by the rates alone", page.Float(row.Predicted(), 0)),
	}
}

// lines returns a series for each line among the rows, and then one for all their
// predictions. xs gives the places of a row's points.
func lines(rows []campus.Row, xs func(campus.Row) []float64) (series []page.Series) {
	const dotted = 6
	predicted := page.Series{Name: "by the rates alone", Style: dotted}
	for _, row := range rows {
		if len(series) == 0 || series[len(series)-1].Name != row.Line() {
			// 3G comes first, and takes the second style, which leaves the solid one to the cloudlet.
			series = append(series, page.Series{Name: row.Line(), Style: []int{1, 0, 2, 3}[len(series)]})
			predicted.Points = append(predicted.Points, page.Point{Y: math.NaN()}) // a gap
		}
		line := &series[len(series)-1]
		for _, x := range xs(row) {
			line.Points, predicted.Points = append(line.Points, point(x, row.Measured())), append(predicted.Points, page.Point{X: x, Y: row.Predicted()})
		}
	}
	return append(clamped(series, noCeiling), predicted)
}

func roundTripSection(title, figure, about string, rows []campus.Row) page.Section {
	table := page.Table{Columns: []string{"Route", "Hit ratio, counted", "Round trip (ms)", "By the rates alone", "Bytes to the phone", "Bytes from the cloud"}}
	for _, row := range rows {
		table.Add(page.Text(row.Line()), page.Float(countedHitRatio(row), 2), estimate(row.Measured(), 1), page.Float(row.Predicted(), 1),
			page.Float(phoneBytes(row), 0), page.Float(uplinkBytes(row), 0))
	}
	series := lines(rows, func(row campus.Row) []float64 {
		if row.Route == campus.Mobile {
			return []float64{0, 100}
		}
		return []float64{100 * row.First}
	})
	chart := page.Chart{
		Title: figure + ": round trip against hit ratio", Series: series, Markers: true, ErrorBars: true,
		X: page.Axis{Label: "Hit ratio of the cloudlet (%)", Ticks: []float64{0, 25, 50, 75, 100}}, Y: page.Axis{Label: "Round trip (ms)", Include: []float64{0}},
	}
	closer := chart
	closer.Title, closer.Series = "The same, without 3G", lines(rows, func(row campus.Row) []float64 {
		if row.Route == campus.Mobile {
			return nil
		}
		return []float64{100 * row.First}
	})[1:]
	return page.Section{Title: title, Paragraphs: []string{about}, Charts: []page.Chart{chart, closer}, Tables: []page.Table{table}}
}

func crowdSection(about string, rows []campus.Row) page.Section {
	table := page.Table{Columns: []string{"Route", "Clients", "Mbit/s", "By the rates alone", "Bytes to the phones", "Bytes from the cloud"}}
	for _, row := range rows {
		table.Add(page.Text(row.Line()), page.Int(row.Clients), estimate(row.Measured(), 1), page.Float(row.Predicted(), 1),
			page.Float(phoneBytes(row), 0), page.Float(uplinkBytes(row), 0))
	}
	return page.Section{Title: "Throughput", Paragraphs: []string{about}, Tables: []page.Table{table}, Charts: []page.Chart{{
		Title: "Figure 14: throughput of all clients", Markers: true, ErrorBars: true,
		Caption: "When all want one file, it crosses the uplink once, and a larger crowd makes up for the wait.",
		Series:  lines(rows, func(row campus.Row) []float64 { return []float64{float64(row.Clients)} }),
		X:       page.Axis{Label: "Clients", Whole: true, Include: []float64{0}}, Y: page.Axis{Label: "Mbit/s", Include: []float64{0}},
	}}}
}

func (r CloudletResults) method() page.Section {
	t := r.Rows[0].Table
	links := page.Table{Columns: []string{"Link", "Mbit/s", "Shared by"}}
	add := func(name string, rate throttle.Rate, sharers string) {
		links.Add(page.Text(name), page.Float(float64(rate/throttle.Mbit), -1), page.Text(sharers))
	}
	add("Wi-Fi", t.WiFi, "all phones")
	add("3G", t.Mobile, "one phone, which then shares the cloud's link")
	add("LAN", t.LAN, "the cloudlet's servers; another leads to the second tier")
	add("The cloud's link", t.Uplink, "all who ask the cloud")
	add("The cloud's disk", t.Disk, "all reads at the cloud")
	section := page.Section{Title: "How it was measured", Tables: []page.Table{links}, Paragraphs: []string{
		fmt.Sprintf("Runs: %d; bars and ± give the 95%% confidence interval of their mean. A run of round trips is the mean of %d reads. "+
			"The cloudlet has %d servers, and the second tier, the cloud and its disk one each. All run in one process, on loopback.",
			len(r.Rows[0].Runs), campus.Reads, t.Servers),
		"Table 1 gives no latencies, so the links have none, and lose nothing. A real network would add its own, most of all to 3G and to a miss. " +
			"What a measurement has beyond the rates is the work of servers, clients and proxies, and the lateness of timers.",
		"Each read is of a file that had been put in its tier beforehand. After each case, the servers' counters had to show just the intended hits and fetches, " +
			"each link had to have carried just the blocks that should cross it, and the bytes read had to be those written.",
	}}
	if r.Command != "" {
		section.Paragraphs = append(section.Paragraphs, "Made by: "+r.Command)
	}
	return section
}
