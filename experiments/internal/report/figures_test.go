package report

import (
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/experiments/internal/stats"
	"github.com/parterre-kv/parterre/experiments/internal/study"
)

func sampleOf(observations ...float64) (s stats.Sample) {
	for _, x := range observations {
		s.Add(x)
	}
	return s
}

func TestBandsKeepToWhatAFigureCanBe(t *testing.T) {
	jfi, messages := sampleOf(0.9, 1), sampleOf(10, 90)
	r := Results{Runs: 2, Cases: [][]study.Row{{{
		Scheme: "cns", Machines: 1,
		JFITouches: jfi, JFIRecords: jfi, TouchesByStretch: []stats.Sample{jfi}, RecordsByStretch: []stats.Sample{jfi},
		MessagesPerMachine: messages, BusiestMessages: messages, MessagesByMachine: []stats.Sample{messages},
	}}}}
	charts := 0
	for _, section := range r.fairnessPage().Sections {
		for _, chart := range section.Charts {
			charts++
			p, want := chart.Series[0].Points[0], messages.Mean()
			if strings.Contains(chart.Y.Label, "JFI") {
				want = 1 - jfi.Mean()
			}
			if p.Margin != want {
				t.Errorf("%s has %v ± %v, want ± %v", chart.Title, p.Y, p.Margin, want)
			}
		}
	}
	if charts == 0 {
		t.Error("there are no charts")
	}
}
