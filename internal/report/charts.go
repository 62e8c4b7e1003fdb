package report

import (
	"slices"
	"strconv"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/page"
)

// stretch is how much time one entry of the history covers.
const stretch = 5 * time.Second

// Each kind of load looks the same in every chart.
const (
	overallStyle = iota
	updateStyle
	searchStyle
	recordStyle
)

var timeAxis = page.Axis{Label: "Time (UTC)", Scale: page.Time}

func historyCharts(f client.Fairness) []page.Chart {
	loads := stretches(f)
	return []page.Chart{{
		Title: "JFI over time", Caption: "Each point covers five seconds, or at the end fewer. A gap is a time without operations.",
		X: timeAxis, Y: page.Axis{Label: "JFI", Include: []float64{0.9, 1}},
		Series: []page.Series{
			overTime("Weighted", overallStyle, loads, func(l client.Load) float64 { return l.WeightedJFI }),
			overTime("Update touches", updateStyle, loads, func(l client.Load) float64 { return l.UpdatesJFI }),
			overTime("Search touches", searchStyle, loads, func(l client.Load) float64 { return l.SearchesJFI }),
		},
	}, {
		Title: "Busiest region over the mean", Caption: "At 1, every region carries the same weighted load.",
		X: timeAxis, Y: page.Axis{Label: "Times the mean", Include: []float64{1, 1.5}},
		Series: []page.Series{overTime("", overallStyle, loads, func(l client.Load) float64 { return l.BusiestOverMean })},
	}, {
		Title: "Operations", Caption: "The last stretch may be unfinished. The fewer there are, the more a JFI owes to chance.",
		X: timeAxis, Y: page.Axis{Label: "In five seconds", Include: []float64{0}, Whole: true},
		Series: []page.Series{
			overTime("Updates", updateStyle, loads, func(l client.Load) float64 { return float64(l.Updates) }),
			overTime("Searches", searchStyle, loads, func(l client.Load) float64 { return float64(l.Searches) }),
		},
	}}
}

func overTime(name string, style int, loads []client.Load, figure func(client.Load) float64) page.Series {
	s := page.Series{Name: name, Style: style}
	for i, l := range loads {
		at := page.Seconds(l.Time)
		if i > 0 && l.Time.Sub(loads[i-1].Time) > stretch*3/2 {
			s.Points = append(s.Points, page.Point{X: at, Y: unmeasured})
		}
		s.Points = append(s.Points, page.Point{X: at, Y: figure(l)})
	}
	return s
}

func regionChart(f client.Fairness) page.Chart {
	c := page.Chart{
		Title: "Load by region", Caption: "Each region's share of the last five seconds' touches, and of the records.",
		Kind: page.Bars, X: page.Axis{Label: "Region"}, Y: page.Axis{Label: "Share (%)"},
	}
	for _, r := range f.Regions {
		c.X.Names = append(c.X.Names, strconv.Itoa(r.Group))
	}
	add := func(name string, style int, count func(client.Region) float64) {
		s, total := page.Series{Name: name, Style: style}, 0.0
		for _, r := range f.Regions {
			total += count(r)
		}
		for i, r := range f.Regions {
			s.Points = append(s.Points, page.Point{X: float64(i), Y: 100 * count(r) / total})
		}
		if total > 0 {
			c.Series = append(c.Series, s)
		}
	}
	add("Update touches", updateStyle, func(r client.Region) float64 { return float64(r.UpdateTouches) })
	add("Search touches", searchStyle, func(r client.Region) float64 { return float64(r.SearchTouches) })
	add("Records", recordStyle, func(r client.Region) float64 { return float64(r.Records) })
	return c
}

func serverCharts(f client.Fairness) (charts []page.Chart) {
	add := func(title string, count func(client.ServerLoad) uint64) {
		c := page.Chart{Title: title, Kind: page.Bars, Y: page.Axis{Label: "Messages", Whole: true}, Series: []page.Series{{}}}
		for i, s := range f.Servers {
			if s.Up {
				c.Series[0].Points = append(c.Series[0].Points, page.Point{X: float64(i), Y: float64(count(s))})
			} else {
				c.Caption = "A server that is down has no bar."
			}
			c.X.Names = append(c.X.Names, s.Name)
		}
		if slices.ContainsFunc(f.Servers, func(s client.ServerLoad) bool { return count(s) > 0 }) {
			charts = append(charts, c)
		}
	}
	add("Messages in the last five seconds", func(s client.ServerLoad) uint64 { return s.Messages })
	add("Messages since each server started", func(s client.ServerLoad) uint64 { return s.TotalMessages })
	return charts
}
