package main

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

func printJSON(w io.Writer, results []result) error {
	verdicts := []verdict{}
	for _, r := range results {
		verdicts = append(verdicts, r.verdicts()...)
	}
	enc := json.NewEncoder(w)
	enc.SetIndent("", "  ")
	return enc.Encode(verdicts)
}

func printTable(w io.Writer, results []result) {
	line := func(cells ...any) {
		fmt.Fprintln(w, strings.TrimRight(fmt.Sprintf("  %-24s %10s %22s %9s %9s %8s  %s", cells...), " "))
	}
	fmt.Fprintln(w)
	line("", "median", "least to most", "p50 ms", "p99 ms", "ratio", "target")
	for _, r := range results {
		fmt.Fprintf(w, "%s (%s), %s\n", r.title, r.name, r.unit)
		for _, s := range r.series {
			var spread, p50, p99, ratio, goal string
			if len(s.values) > 1 {
				spread = figure(slices.Min(s.values)) + " to " + figure(slices.Max(s.values))
			}
			if len(s.latencies) > 0 {
				p50, p99 = figure(milliseconds(percentile(s.latencies, 50))), figure(milliseconds(percentile(s.latencies, 99)))
			}
			if times, ok := r.ratio(s.system); ok && s.system != r.ours {
				ratio = figure(times)
			}
			for _, v := range r.verdicts() {
				if v.Peer == s.system {
					goal = v.String()
				}
			}
			line(s.system, figure(median(s.values)), spread, p50, p99, ratio, goal)
		}
	}
}

func (v verdict) String() string {
	if v.Ratio < v.Target {
		return fmt.Sprintf("%.2g missed", v.Target)
	}
	return fmt.Sprintf("%.2g met", v.Target)
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

// figure writes a whole number with commas, or a small one to three digits.
func figure(v float64) string {
	if v > 0 && v < 100 {
		return strconv.FormatFloat(v, 'f', 2-int(math.Floor(math.Log10(v))), 64)
	}
	digits := strconv.FormatFloat(v, 'f', 0, 64)
	for i := len(digits) - 3; i > 0 && digits[i-1] != '-'; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}
