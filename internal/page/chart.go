package page

import (
	"io"
	"time"
)

// Chart draws series against two axes, with a legend beneath them.
type Chart struct {
	Title   string
	Caption string // shown on a page only
	Kind    Kind
	X, Y    Axis
	Series  []Series
	// Markers marks every point of a line. A point on its own is always marked.
	Markers bool
	// ErrorBars shows a line's margins as bars, and not as a band.
	ErrorBars bool
}

// Kind is the way in which a chart draws its points.
type Kind int

// Lines joins points directly. Steps holds each Y until the next point's X.
// Bars sets the series' bars side by side at each X.
const (
	Lines Kind = iota
	Steps
	Bars
)

// Series is one line, or the bars of one colour.
type Series struct {
	// Name goes in the legend, unless it is empty.
	Name string
	// Style picks the colour, dashes and marker, so that one thing can look the
	// same in every chart. There are eight, from 0, and then they repeat.
	Style  int
	Points []Point
}

// Point is one value. A line has a gap at a point that its axes cannot show:
// NaN, an infinity, or on a log axis anything not above zero.
type Point struct {
	X, Y float64
	// Margin is half the width of Y's confidence interval, or 0.
	Margin float64
}

// Axis takes its range from the data.
type Axis struct {
	Label string
	Scale Scale
	// Include has further values for the range to cover, such as 0 and 1.
	Include []float64
	// Ticks replaces the ticks that the scale would choose.
	Ticks []float64
	// Names replaces them with a name at each of 0, 1, 2 and so on.
	Names []string
	// Whole keeps the chosen ticks of a linear axis to whole numbers.
	Whole bool
}

// Scale is the way in which an axis spaces and labels values.
type Scale int

// The values of a Time axis come from [Seconds], and are labelled in UTC.
const (
	Linear Scale = iota
	Log
	Time
)

// Seconds returns t as a value for a Time axis.
func Seconds(t time.Time) float64 { return float64(t.Unix()) + float64(t.Nanosecond())/1e9 }

// WriteSVG writes the chart as a file of its own, with its title, on white.
func (c Chart) WriteSVG(w io.Writer) error {
	_, err := io.WriteString(w, c.svg(true))
	return err
}

// shows reports whether the chart's axes have a place for p.
func (c Chart) shows(p Point) bool { return c.X.shows(p.X) && c.Y.shows(p.Y) }

func (a Axis) shows(v float64) bool { return finite(v) && (a.Scale != Log || v > 0) }

// interval returns the ends of p's confidence interval, or Y twice.
func (p Point) interval() (low, high float64) {
	if p.Margin > 0 && finite(p.Y-p.Margin) && finite(p.Y+p.Margin) {
		return p.Y - p.Margin, p.Y + p.Margin
	}
	return p.Y, p.Y
}
