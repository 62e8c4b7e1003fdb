package page

import (
	"encoding/xml"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// element is a part of an SVG file.
type element struct {
	XMLName  xml.Name
	Class    string    `xml:"class,attr"`
	ViewBox  string    `xml:"viewBox,attr"`
	Path     string    `xml:"d,attr"`
	Stroke   string    `xml:"stroke,attr"`
	Dashes   string    `xml:"stroke-dasharray,attr"`
	X        float64   `xml:"x,attr"`
	Y        float64   `xml:"y,attr"`
	Width    string    `xml:"width,attr"`
	Height   string    `xml:"height,attr"`
	Text     string    `xml:",chardata"`
	Children []element `xml:",any"`
}

func draw(t rapid.TB, c Chart) (svg element) {
	t.Helper()
	var file strings.Builder
	if err := c.WriteSVG(&file); err != nil {
		t.Fatal(err)
	}
	if err := xml.Unmarshal([]byte(file.String()), &svg); err != nil {
		t.Fatalf("%v in\n%s", err, &file)
	}
	if strings.Contains(file.String(), "NaN") || strings.Contains(file.String(), "Inf") {
		t.Fatalf("a number is not finite in\n%s", &file)
	}
	return svg
}

// find returns the elements under e that have a tag or a class.
func (e element) find(name string) (found []element) {
	for _, child := range e.Children {
		if child.XMLName.Local == name || child.Class == name {
			found = append(found, child)
		}
		found = append(found, child.find(name)...)
	}
	return found
}

func (e element) data(class string) []element { return e.find("data")[0].find(class) }

func (e element) texts() (texts []string) {
	for _, text := range e.find("text") {
		texts = append(texts, text.Text)
	}
	return texts
}

var cornerPattern = regexp.MustCompile(`[ML](\S+) ([-\d.]+)`)

func (e element) corners() (corners []Point) {
	for _, match := range cornerPattern.FindAllStringSubmatch(e.Path, -1) {
		corners = append(corners, Point{X: number(match[1]), Y: number(match[2])})
	}
	return corners
}

func number(text string) float64 {
	v, _ := strconv.ParseFloat(text, 64)
	return v
}

func line(ys ...float64) []Series {
	var s Series
	for i, y := range ys {
		s.Points = append(s.Points, Point{X: float64(i), Y: y})
	}
	return []Series{s}
}

func TestPointsLieLevelWithTheirLabels(t *testing.T) {
	for scale, labels := range map[Scale][]string{Linear: {"20", "100", "40"}, Log: {"10", "10,000", "100"}} {
		var ys []float64
		for _, label := range labels {
			ys = append(ys, number(strings.ReplaceAll(label, ",", "")))
		}
		svg := draw(t, Chart{Y: Axis{Scale: scale}, Series: line(ys...)})
		corners := svg.data("line")[0].corners()
		for i, label := range labels {
			text := svg.find("text")[slices.Index(svg.texts(), label)]
			if math.Abs(text.Y-fontSize/3-corners[i].Y) > 0.2 {
				t.Errorf("%s is labelled at %v and drawn at %v", label, text.Y, corners[i].Y)
			}
		}
		if a, b, c := corners[0].Y, corners[1].Y, corners[2].Y; math.Abs((c-a)/(b-a)-map[Scale]float64{Linear: 0.25, Log: 1. / 3}[scale]) > 0.01 || b >= a {
			t.Errorf("%v are drawn at %v", ys, corners)
		}
	}
}

func TestTicks(t *testing.T) {
	noon := Seconds(time.Date(2017, 4, 18, 12, 0, 0, 0, time.UTC))
	for _, c := range []struct {
		axis      Axis
		low, high float64
		want      string
	}{
		{Axis{}, 0.1, 0.3, "0.10|0.15|0.20|0.25|0.30"},
		{Axis{Include: []float64{0}}, 0.5, 1.01, "0|0.2|0.4|0.6|0.8|1.0"},
		{Axis{}, -2900, 2900, "-3,000|-2,000|-1,000|0|1,000|2,000|3,000"},
		{Axis{}, 30.25001, 30.25005, "30.25001|30.25002|30.25003|30.25004|30.25005"},
		{Axis{}, 0, 0, "0|0.2|0.4|0.6|0.8|1.0"},
		{Axis{}, 0, 4e20, "0|1e+20|2e+20|3e+20|4e+20"},
		{Axis{Whole: true}, 0, 2, "0|1|2"},
		{Axis{Scale: Log}, 9, 1024, "5|10|20|50|100|200|500|1,000|2,000"},
		{Axis{Ticks: []float64{0.25, 0}}, 0, 0, "0|0.25"},
		{Axis{Names: []string{"a", "b"}}, 0, 0, "a|b"},
		{Axis{Scale: Time}, noon, noon + 30, "12:00:00|12:00:05|12:00:10|12:00:15|12:00:20|12:00:25|12:00:30"},
		{Axis{Scale: Time}, noon + 1, noon + 590, "12:02|12:04|12:06|12:08"},
		{Axis{Scale: Time}, noon, noon + 4*day, "2017-04-19|2017-04-20|2017-04-21|2017-04-22"},
		{Axis{Scale: Time}, noon, noon + 300*day, "2017-07|2017-10|2018-01"},
	} {
		var labels []string
		for _, tick := range c.axis.fit([]float64{c.low, c.high}, true).ticks {
			labels = append(labels, tick.label)
		}
		if got := strings.Join(labels, "|"); got != c.want {
			t.Errorf("from %v to %v: got %s, want %s", c.low, c.high, got, c.want)
		}
	}
}

func TestGapsSplitALineAndLonePointsAreMarked(t *testing.T) {
	svg := draw(t, Chart{Y: Axis{Scale: Log}, Series: line(1, 2, math.NaN(), 3, 0, 4, 5, math.Inf(1))})
	if lines, markers := len(svg.data("line")), len(svg.data("marker")); lines != 2 || markers != 1 {
		t.Errorf("got %d lines and %d markers, want 2 and 1", lines, markers)
	}
}

func TestAStepLastsUntilTheNextPointOrGap(t *testing.T) {
	c := draw(t, Chart{Kind: Steps, Series: line(1, 2, math.NaN())}).data("line")[0].corners()
	if len(c) != 4 || c[0].Y != c[1].Y || c[1].X != c[2].X || c[2].Y != c[3].Y || c[3].X <= c[2].X {
		t.Errorf("the corners are %v", c)
	}
}

func TestMarginsAreBandsOrBars(t *testing.T) {
	chart := Chart{Series: []Series{{Points: []Point{{0, 10, 2}, {1, 10, 1}}}}}
	svg := draw(t, chart)
	band, y := svg.data("band")[0].corners(), svg.data("line")[0].corners()[0].Y
	if below, above := band[0].Y-y, y-band[3].Y; below <= 0 || math.Abs(below-above) > 0.2 || math.Abs(below-2*(band[1].Y-y)) > 0.3 {
		t.Errorf("the band around %v is %v", y, band)
	}
	chart.ErrorBars = true
	if svg := draw(t, chart); len(svg.data("error")) != 2 || len(svg.data("band")) != 0 {
		t.Errorf("got %d error bars and %d bands", len(svg.data("error")), len(svg.data("band")))
	}
}

func TestAWildMarginRunsOffTheEdge(t *testing.T) {
	svg := draw(t, Chart{ErrorBars: true, Series: []Series{{Points: []Point{{0, 0, 0.1}, {1, 0.5, 50}, {2, 1, 0.1}}}}})
	if c := svg.data("line")[0].corners(); c[0].Y-c[2].Y < plotHeight/2 {
		t.Errorf("the line is flattened to %v", c)
	}
	for i, want := range []int{2, 0, 2} {
		if caps := strings.Count(svg.data("error")[i].Path, "h"); caps != want {
			t.Errorf("bar %d has %d caps, want %d", i, caps, want)
		}
	}
}

func TestAnOnlyTickIsInTheMiddle(t *testing.T) {
	for _, axis := range []Axis{{Ticks: []float64{0}}, {Names: []string{"a"}}} {
		if r := axis.fit([]float64{0}, false); r.low != -r.high {
			t.Errorf("%+v runs from %v to %v", axis, r.low, r.high)
		}
	}
}

func TestBarsRiseFromZeroSideBySide(t *testing.T) {
	bars := draw(t, Chart{Kind: Bars, Series: append(line(100, 400), line(200, 300)...)}).data("bar")
	slices.SortFunc(bars, func(a, b element) int { return int(a.X - b.X) })
	for i, want := range []float64{1, 2, 4, 3} {
		if got := number(bars[i].Height) / number(bars[0].Height); math.Abs(got-want) > 0.01 {
			t.Errorf("bar %d is %v times the first, want %v", i, got, want)
		}
		if i > 0 && bars[i].X < bars[i-1].X+number(bars[i-1].Width)-0.02 {
			t.Errorf("bar %d overlaps the one before", i)
		}
	}
}

func TestStylesFollowTheIndexAndTheLegendIsBelowTheData(t *testing.T) {
	var chart Chart
	for i := range styles {
		chart.Series = append(chart.Series, Series{Name: "scheme " + strconv.Itoa(i), Style: i, Points: line(0, 1)[0].Points})
	}
	svg := draw(t, chart)
	lines, looks := svg.data("line"), map[string]bool{}
	for i, l := range lines {
		looks[l.Stroke], looks[l.Dashes] = true, true
		if name := svg.find("text")[slices.Index(svg.texts(), chart.Series[i].Name)]; name.Y-fontSize < l.corners()[0].Y {
			t.Errorf("%s is written over the data", name.Text)
		}
	}
	if len(looks) != 2*len(styles) {
		t.Errorf("colours or dashes repeat: %v", looks)
	}
	if alone := draw(t, Chart{Series: chart.Series[5:6]}).data("line")[0]; alone.Stroke != lines[5].Stroke {
		t.Errorf("a series is %s alone, and %s among others", alone.Stroke, lines[5].Stroke)
	}
}

func TestAChartWithNothingToShowSaysSo(t *testing.T) {
	for _, series := range [][]Series{nil, line(), line(math.NaN())} {
		if got := draw(t, Chart{Series: series}).texts(); !slices.Equal(got, []string{"No data"}) {
			t.Errorf("%v gives %q", series, got)
		}
	}
}

func TestAnyNumbersStayInThePicture(t *testing.T) {
	awkward := []float64{0, 1, 1 + 1e-15, 1 + 1e-11, -1, 1e18, 1.7e9, earliest, latest, 1e-300,
		math.MaxFloat64, -math.MaxFloat64, math.SmallestNonzeroFloat64, math.NaN(), math.Inf(1), math.Inf(-1)}
	value := rapid.OneOf(rapid.SampledFrom(awkward), rapid.Float64())
	axis := rapid.Custom(func(t *rapid.T) Axis {
		return Axis{Scale: Scale(rapid.IntRange(0, 2).Draw(t, "scale")), Whole: rapid.Bool().Draw(t, "whole")}
	})
	point := rapid.Custom(func(t *rapid.T) Point { return Point{value.Draw(t, "x"), value.Draw(t, "y"), value.Draw(t, "margin")} })
	rapid.Check(t, func(t *rapid.T) {
		points := rapid.SliceOfN(point, 1, 4).Draw(t, "points")
		chart := Chart{Kind: Kind(rapid.IntRange(0, 2).Draw(t, "kind")), X: axis.Draw(t, "X"), Y: axis.Draw(t, "Y"), Series: []Series{{Points: points}}}
		svg := draw(t, chart)
		if drawn := len(svg.find("line")) + len(svg.find("marker")) + len(svg.find("bar")); (drawn > 0) != slices.ContainsFunc(points, chart.shows) {
			t.Fatalf("%d things are drawn", drawn)
		}
		height := number(strings.Fields(svg.ViewBox)[3])
		for _, e := range slices.Concat(svg.find("path"), svg.find("rect"), svg.find("text")) {
			for _, p := range append(e.corners(), Point{X: e.X, Y: e.Y}) {
				if p.X < 0 || p.X > chartWidth || p.Y < 0 || p.Y > height {
					t.Fatalf("%+v is outside the picture", e)
				}
			}
		}
	})
}

func TestNamesStayTextInSVG(t *testing.T) {
	const name, shown = "<a>&\"\x00\xff", "<a>&\"\ufffd\ufffd"
	axis := Axis{Label: name, Names: []string{name}}
	svg := draw(t, Chart{Title: name, Markers: true, X: axis, Y: axis, Series: []Series{{Name: name, Points: []Point{{}}}}})
	if got := svg.texts(); !slices.Equal(got, slices.Repeat([]string{shown}, 6)) || len(svg.find("a")) > 0 {
		t.Errorf("the texts are %q", got)
	}
}

func TestLongNamesKeepBothEnds(t *testing.T) {
	got := shorten("server-"+strings.Repeat("x", 200)+"-17", longestName)
	if !strings.HasPrefix(got, "serv") || !strings.HasSuffix(got, "-17") || textWidth(got) > longestName {
		t.Errorf("got %q", got)
	}
}
