package demo

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/parterre-kv/parterre/client"
)

const (
	mapWidth  = 24 // strips of the town; each cut takes a column more
	rowFormat = "%5s  %-26s  %-13s   %-18s   %-13s   %4s %s"
)

func (t *town) heading(addr string) string {
	return fmt.Sprintf(`
%d devices report where they are, and gather at one place after another. The servers move the
cuts (|) between the regions to share the load. JFI is Jain's fairness index of that load: 1.00 is
even, and 0.33 is one region doing it all. Ctrl-C stops. Meanwhile, try in another terminal:

  parterre search %s 'battery < 5' --limit 10 --addr %s

%s
%s
`, devices, collection, addr,
		row("", "the crowd", "region 0", "region 1", "region 2", "", ""),
		row("time", "west                  east", "lon      load", "lon           load", "lon      load", "JFI", ""))
}

func row(cells ...any) string { return strings.TrimRight(fmt.Sprintf(rowFormat, cells...), " ") }

// line is one second of the demo.
type line struct {
	at      time.Duration
	density []int
	axis    string
	regions []client.Region
	moved   bool
}

func (l line) fairness() (jfi float64, ok bool) {
	t := touchesOf(l.regions)
	return t.WeightedJFI(rho), hasTouches(t)
}

func (l line) String() string {
	cells := []any{fmt.Sprintf("%ds", l.at/time.Second), l.townMap()}
	jfi, counted := l.fairness()
	t := touchesOf(l.regions)
	for i, r := range l.regions {
		load := "-"
		if counted {
			load = fmt.Sprintf("%.0f%%", 100*loadShare(t, rho, i))
		}
		cells = append(cells, fmt.Sprintf("%s  %4s", bounds(r.Bounds[l.axis]), load))
	}
	fairness, mark := "-", ""
	if counted {
		fairness = fmt.Sprintf("%.2f", jfi)
	}
	if l.moved {
		mark = " moved"
	}
	return row(append(cells, fairness, mark)...)
}

func bounds(ends [2]client.Value) string {
	low, hasLow := ends[0].AsFloat()
	high, hasHigh := ends[1].AsFloat()
	switch {
	case hasLow && hasHigh:
		return fmt.Sprintf("%.3f..%.3f", low, high)
	case hasLow:
		return fmt.Sprintf("> %.3f", low)
	case hasHigh:
		return fmt.Sprintf("< %.3f", high)
	}
	return "-"
}

// townMap draws the crowd from west to east, with a bar at each cut.
func (l line) townMap() string {
	levels := []rune("▁▂▃▄▅▆▇█")
	// The tallest that a strip gets: the peak of the crowd's normal curve.
	peak := devices / (mapWidth * spread * math.Sqrt(2*math.Pi))
	var drawn []rune
	for _, n := range l.density {
		drawn = append(drawn, levels[min(len(levels)-1, int(float64(n*len(levels))/peak))])
	}
	for _, r := range slices.Backward(l.regions) {
		if lon, ok := r.Bounds[axis][1].AsFloat(); ok {
			edge := min(mapWidth, max(0, math.Round(eastwards(lon)*mapWidth)))
			drawn = slices.Insert(drawn, int(edge), '|')
		}
	}
	return string(drawn)
}
