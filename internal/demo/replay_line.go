package demo

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/importer"
	"github.com/parterre-kv/parterre/internal/record"
)

func replayRow(cells ...any) string {
	return strings.TrimRight(fmt.Sprintf("%5s  %6s  %-19s  %-31s  %-15s  %4s %s", cells...), " ")
}

func (r *replay) heading(addr string) string {
	pace, clock := "at a steady pace", ""
	if span := r.Import.Span(); span > 0 {
		if pace, clock = "in order of time, with any long lulls cut short", "its time (UTC)"; r.Length > 0 {
			pace = "in order of time, with --speed " + rounded(span/r.Length.Seconds(), 3)
		}
	}
	cuts := "cuts"
	if axis := r.axis(); axis != "" {
		cuts += " on " + clipped(record.Quote(axis), 23)
	}
	return fmt.Sprintf(`
The file plays for %v, %s.
The servers move the cuts between the regions to share the load. JFI is Jain's fairness index of
that load: 1.00 is even, and 0.33 is one region doing it all. Ctrl-C stops. In another terminal:

  parterre search %s --limit 10 --addr %s

%s
`, r.length().Round(100*time.Millisecond), pace, r.collection.Name(), addr,
		replayRow("time", "played", clock, cuts, "load by region", "JFI", ""))
}

// replayLine is one second of a file.
type replayLine struct {
	at     time.Duration
	played *importer.Played
	share  string
	report client.Fairness
	moved  bool
}

func (l replayLine) counted() bool { return hasTouches(touchesOf(l.report.Regions)) }

func (l replayLine) String() string {
	var clock, loads, fairness, mark string
	if !l.played.Clock.IsZero() {
		clock = l.played.Clock.UTC().Format(time.DateTime)
	}
	if loads, fairness = "   -", "-"; l.counted() {
		loads, fairness = "", fmt.Sprintf("%.2f", l.report.Now.WeightedJFI)
		for i := range l.report.Regions {
			loads += fmt.Sprintf("%3.0f%% ", 100*loadShare(touchesOf(l.report.Regions), l.report.Now.Rho, i))
		}
	}
	if l.moved {
		mark = " moved"
	}
	var cuts []string
	for _, region := range l.report.Regions[1:] {
		if bounds, cut := region.Bounds[l.report.Axis]; cut {
			cuts = append(cuts, brief(bounds[0], l.played.Clock))
		}
	}
	return replayRow(fmt.Sprintf("%ds", l.at/time.Second), l.share, clock, cmp.Or(strings.Join(cuts, " | "), "none yet"), loads, fairness, mark)
}

// brief returns as much of a cut as fits its column, with nothing that a terminal would act on.
func brief(v client.Value, clock time.Time) string {
	switch v.Type() {
	case client.TypeFloat:
		f, _ := v.AsFloat()
		return rounded(f, 7)
	case client.TypeString:
		return clipped(strconv.Quote(v.String()), 14)
	case client.TypeTime:
		t, _ := v.AsTime()
		if clock.Sub(t).Abs() < 24*time.Hour { // The line has the date.
			return t.Format("15:04:05.999")
		}
		return t.Format(time.DateOnly)
	}
	return v.String()
}

func rounded(f float64, digits int) string {
	f, _ = strconv.ParseFloat(strconv.FormatFloat(f, 'g', digits, 64), 64)
	return strconv.FormatFloat(f, 'g', 12, 64)
}

func clipped(text string, width int) string {
	if runes := []rune(text); len(runes) > width {
		return string(runes[:width-1]) + "…"
	}
	return text
}
