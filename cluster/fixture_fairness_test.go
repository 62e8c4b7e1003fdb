package cluster_test

import (
	"encoding/json"
	"strconv"
	"strings"
)

// fairness is the answer of the route of that name.
type fairness struct {
	text string

	Epoch      uint64
	Now        figures
	RecordsJFI float64 `json:"jfi_records"`
	Uneven     *uneven
	Regions    []region
	Servers    []struct {
		Name          string
		Up            bool
		TotalMessages int `json:"total_messages"`
	}
	History   []figures
	Decisions []decision
}

type figures struct {
	Updates, Searches int
	Rho               float64
	UpdatesJFI        float64 `json:"jfi_updates"`
	SearchesJFI       float64 `json:"jfi_searches"`
	WeightedJFI       float64 `json:"jfi_weighted"`
	BusiestOverMean   float64 `json:"busiest_over_mean"`
}

type uneven struct{ Cause, Detail, ID string }

type decision struct {
	Time, Reason, Detail, Axis string
	Epoch                      uint64
	Cuts                       []any
	Before                     float64 `json:"jfi_before"`
	Planned                    float64 `json:"jfi_planned"`
	After                      float64 `json:"jfi_after"`
	Moved                      int     `json:"records_moved"`
}

func (f *fixture) fairness(collection string) fairness {
	f.t.Helper()
	return f.asFairness(f.ok("GET "+collection+"/fairness", ""))
}

func (f *fixture) asFairness(r reply) fairness {
	f.t.Helper()
	report := fairness{text: r.text}
	f.check(json.Unmarshal([]byte(r.text), &report))
	return report
}

// metrics returns one server's series, by name and labels as they are written.
func (f *fixture) metrics(server int) map[string]float64 {
	series := make(map[string]float64)
	for line := range strings.Lines(f.at(server, "GET /metrics", "").text) {
		if i := strings.LastIndexByte(line, ' '); strings.HasPrefix(line, "parterre_") {
			series[line[:i]], _ = strconv.ParseFloat(strings.TrimSpace(line[i:]), 64)
		}
	}
	return series
}

// forPlans repeats round until the planner, wherever it runs, has made so many
// more plans. A look makes at most one for each collection that is under load.
func (f *fixture) forPlans(plans int, round func()) {
	f.t.Helper()
	planner, last := -1, 0
	for plans > 0 {
		f.eventually("another plan", func() bool {
			round()
			leader := f.leaders()[3]
			count, ok := f.metrics(leader)["parterre_plans_total"]
			made := int(count) - last
			if leader != planner || !ok {
				made = 0
			}
			planner, last, plans = leader, int(count), plans-max(made, 0)
			return made > 0
		})
	}
}
