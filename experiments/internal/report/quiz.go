package report

import (
	"fmt"
	"io"
	"maps"
	"math"
	"slices"

	"github.com/parterre-kv/parterre/experiments/internal/classroom"
	"github.com/parterre-kv/parterre/experiments/internal/stats"
	"github.com/parterre-kv/parterre/internal/page"
)

// QuizResults is all that the quiz's report says.
type QuizResults struct {
	Rows    []classroom.Row // by rising size of class
	Servers int
	Command string
}

// Quiz lists the files of the quiz.
var Quiz = []File[QuizResults]{{"summary.csv", QuizResults.writeSummary}, {"report.html", QuizResults.writePage}}

// measure is one of the two things that are counted.
type measure struct {
	column, title string
	of            func(classroom.Count) int64
}

var measures = []measure{
	{"messages", "Messages", func(c classroom.Count) int64 { return c.Messages }},
	{"bytes", "Bytes", func(c classroom.Count) int64 { return c.Bytes }},
}

// quizFigures are those of one measure, for one size of class.
type quizFigures struct {
	total                     stats.Sample
	toEdge, fromEdge, between float64
	active, passive, thesis   float64 // NaN for a size that the thesis did not try
}

func (m measure) figures(row classroom.Row) quizFigures {
	part := func(pick func(classroom.Traffic) classroom.Count) stats.Sample {
		return row.Sample(func(t classroom.Traffic) int64 { return m.of(pick(t)) })
	}
	f := quizFigures{
		total:    part(classroom.Traffic.Total),
		toEdge:   part(func(t classroom.Traffic) classroom.Count { return t.ToEdge }).Mean(),
		fromEdge: part(func(t classroom.Traffic) classroom.Count { return t.FromEdge }).Mean(),
		between:  part(func(t classroom.Traffic) classroom.Count { return t.Between }).Mean(),
		active:   math.NaN(), passive: math.NaN(),
	}
	if published, ok := classroom.Thesis[row.Devices]; ok {
		f.active, f.passive = float64(m.of(published.Active.Total())), float64(m.of(published.Passive.Total()))
	}
	f.thesis = f.active + f.passive
	return f
}

func (r QuizResults) writeSummary(w io.Writer) error {
	var table page.Table
	for _, row := range r.Rows {
		table.Columns = []string{"devices", "servers", "runs"}
		cells := []page.Cell{page.Int(row.Devices), page.Int(r.Servers), page.Int(len(row.Runs))}
		for _, m := range measures {
			add := func(format string, v float64) {
				table.Columns, cells = append(table.Columns, fmt.Sprintf(format, m.column)), append(cells, page.Float(v, -1))
			}
			f := m.figures(row)
			add("%s", f.total.Mean())
			add("%s_ci95", f.total.Margin())
			add("%s_to_edge", f.toEdge)
			add("%s_from_edge", f.fromEdge)
			add("%s_between_devices", f.between)
			add("thesis_%s", f.thesis)
			add("thesis_active_%s", f.active)
			add("thesis_passive_%s", f.passive)
		}
		table.Add(cells...)
	}
	return table.WriteCSV(w)
}

func (r QuizResults) writePage(w io.Writer) error {
	p := page.Page{Title: "Class Quiz", Paragraphs: []string{
		"A professor publishes 15 questions in five areas, and a sheet. Each student downloads all 16 and publishes 15 answers, which the professor marks. " +
			"The figures are all the traffic that this took, beside tables 6.1 and 6.2 of Afonso's thesis (2019), where devices keep the metadata themselves.",
	}}
	largest := r.Rows[len(r.Rows)-1]
	for _, m := range measures {
		f := m.figures(largest)
		headline := page.Headline{Label: fmt.Sprintf("%s, %d devices", m.title, largest.Devices), Value: page.Float(f.total.Mean(), 0).String()}
		if !math.IsNaN(f.thesis) {
			headline.Note = fmt.Sprintf("%s of the thesis's %s", share(f), page.Float(f.thesis, 0))
		}
		p.Headlines, p.Sections = append(p.Headlines, headline), append(p.Sections, r.section(m))
	}
	p.Sections = append(p.Sections, page.Section{Title: "The thesis's tables", Tables: []page.Table{
		published("Table 6.1: active messages, which a user's action sends", func(p classroom.Published) classroom.ByKind { return p.Active }),
		published("Table 6.2: passive messages, which a cell passes on among its members", func(p classroom.Published) classroom.ByKind { return p.Passive }),
	}}, r.method())
	return p.WriteHTML(w)
}

func share(f quizFigures) page.Cell {
	percent := page.Float(100*f.total.Mean()/f.thesis, 1)
	return percent.Shown(percent.String() + "%")
}

func (r QuizResults) section(m measure) page.Section {
	ours, theirs := page.Series{Name: "Parterre"}, page.Series{Name: "The thesis", Style: 1}
	each, theirsEach := ours, theirs
	table := page.Table{Columns: []string{
		"Devices", "In all", "For each student", "To the edge", "From the edge", "Between devices", "Table 6.1", "Table 6.2", "Of the thesis's",
	}}
	for _, row := range r.Rows {
		f, x, students := m.figures(row), float64(row.Devices), float64(row.Devices-1)
		ours.Points, theirs.Points = append(ours.Points, point(x, f.total)), append(theirs.Points, page.Point{X: x, Y: f.thesis})
		each.Points = append(each.Points, page.Point{X: x, Y: f.total.Mean() / students})
		theirsEach.Points = append(theirsEach.Points, page.Point{X: x, Y: f.thesis / students})
		table.Add(page.Int(row.Devices), estimate(f.total, 0), page.Float(f.total.Mean()/students, 0), page.Float(f.toEdge, 0),
			page.Float(f.fromEdge, 0), page.Float(f.between, 0), page.Float(f.active, 0), page.Float(f.passive, 0), share(f))
	}
	devices := page.Axis{Label: "Devices", Whole: true, Include: []float64{0}}
	return page.Section{Title: m.title, Tables: []page.Table{table}, Charts: []page.Chart{
		{Title: m.title + " in all", X: devices, Y: page.Axis{Label: m.title, Include: []float64{0}}, Series: []page.Series{ours, theirs}, Markers: true},
		{
			Title: m.title + " for each student", Caption: "A level line means that the total grows linearly.",
			X: devices, Y: page.Axis{Label: m.title, Scale: page.Log}, Series: []page.Series{each, theirsEach}, Markers: true,
		},
	}}
}

func published(title string, half func(classroom.Published) classroom.ByKind) page.Table {
	table := page.Table{Title: title, Columns: []string{"Devices"}}
	for _, kind := range classroom.Kinds {
		table.Columns = append(table.Columns, kind, "kB")
	}
	for _, devices := range slices.Sorted(maps.Keys(classroom.Thesis)) {
		cells := []page.Cell{page.Int(devices)}
		for _, count := range half(classroom.Thesis[devices]) {
			if count.Messages == 0 {
				cells = append(cells, page.Cell{}, page.Cell{})
			} else {
				cells = append(cells, page.Int(count.Messages), page.Int(count.Bytes/1000))
			}
		}
		table.Add(cells...)
	}
	return table
}

func (r QuizResults) method() page.Section {
	section := page.Section{Title: "How it was measured", Paragraphs: []string{
		fmt.Sprintf("Servers: %d. Runs of each size: %d; a ± gives the 95%% confidence interval of their mean. "+
			"Servers and devices are the real ones, in one process, on loopback, and each device has its own key, folder and sockets. "+
			"All are in one cell. Every student's marks were checked against its answers.", r.Servers, len(r.Rows[0].Runs)),
		"A message is a request, a reply or a notification of Basil's protocols, counted once, whether a device or the edge received it. " +
			"Bytes are all that crossed the devices' sockets, from connecting to the last copy: the objects, TLS and framing too, but not the headers of TCP and IP. " +
			"The thesis counts the messages that its simulated devices received.",
		"Traffic among the servers is not counted, and the thesis's devices need none. The quiz is played as fast as it can be; " +
			"spread over the thesis's 23 minutes, each connection would add its keep-alives.",
	}}
	if r.Command != "" {
		section.Paragraphs = append(section.Paragraphs, "Made by: "+r.Command)
	}
	return section
}
