package main

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestMedianAndPercentile(t *testing.T) {
	if odd, even := median([]float64{9, 1, 2}), median([]float64{9, 1, 2, 4}); odd != 2 || even != 3 {
		t.Errorf("the medians are %v and %v, want 2 and 3", odd, even)
	}
	var latencies []time.Duration
	for i := range 200 {
		latencies = append(latencies, time.Duration(200-i))
	}
	if p50, p99, lone := percentile(latencies, 50), percentile(latencies, 99), percentile(latencies[:1], 99); p50 != 100 || p99 != 198 || lone != 1 {
		t.Errorf("got %d, %d and %d, want 100, 198 and 1", p50, p99, lone)
	}
}

func scored(system string, values ...float64) series { return series{system: system, values: values} }

func TestVerdicts(t *testing.T) {
	all := []series{scored("ours", 90, 120, 500), scored("slow", 10), scored("fast", 60)}
	best := []target{{3, []string{"slow", "fast", "absent"}}}
	for name, c := range map[string]struct {
		result
		want []verdict
	}{
		"the best peer":   {result{ours: "ours", series: all, targets: best}, []verdict{{"", "fast", 2, 3}}},
		"lower is better": {result{ours: "fast", series: all, targets: []target{{1, []string{"ours"}}}, lowerIsBetter: true}, []verdict{{"", "ours", 2, 1}}},
		"no peer":         {result{ours: "ours", series: all[:1], targets: best}, nil},
		"peers alone":     {result{ours: "ours", series: all[1:], targets: best}, nil},
		"no target":       {result{ours: "ours", series: all}, nil},
	} {
		if got := c.verdicts(); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %#v, want %#v", name, got, c.want)
		}
	}
}

func TestPrinting(t *testing.T) {
	ours := scored("ours", 1500, 1000, 1234567)
	ours.latencies = []time.Duration{250 * time.Microsecond, 12 * time.Millisecond}
	results := []result{{
		name: "x", title: "A case", unit: "ops/s", ours: "ours", series: []series{ours, scored("a", 1000), scored("b", 3000)},
		targets: []target{{2, []string{"a"}}, {0.5, []string{"b"}}},
	}}
	var out bytes.Buffer
	printTable(&out, results)
	want := "A case (x), ops/s ours 1,500 1,000 to 1,234,567 0.250 12.0 a 1,000 1.50 2 missed b 3,000 0.500 0.5 met"
	if got := strings.Join(strings.Fields(out.String()), " "); !strings.HasSuffix(got, want) {
		t.Errorf("the table is\n%s\nwant\n%s", got, want)
	}
	out.Reset()
	must(t, printJSON(&out, results))
	must(t, printJSON(&out, nil))
	want = `[{"case":"x","peer":"a","ratio":1.5,"target":2},{"case":"x","peer":"b","ratio":0.5,"target":0.5}][]`
	if got := strings.Join(strings.Fields(out.String()), ""); got != want {
		t.Errorf("the JSON is\n%s\nwant\n%s", got, want)
	}
}
