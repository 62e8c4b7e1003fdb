package cluster_test

import (
	"fmt"
	"maps"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/internal/testpace"
)

func TestFairnessReports(t *testing.T) {
	testpace.Works(t)
	f := start(t, 9)
	f.runTogether(map[string]func(*testing.T, *fixture){
		"a move by drift":                testDriftIsRecorded,
		"moves that users asked for":     testRequestsAreRecorded,
		"the same figures are /metrics'": testMetricsAgree,
	})
	f.run("decisions outlive every server", testDecisionsOutliveServers)
	f.run("while a group is down", testFairnessInAnOutage)
}

// regionOf returns where a decision puts x. Its cuts must not fall on x.
func regionOf(d decision, x float64) (region int) {
	for _, cut := range d.Cuts {
		if x >= cut.(float64) {
			region++
		}
	}
	return region
}

func testDriftIsRecorded(t *testing.T, f *fixture) {
	f.onX("drifted", "-2,-1")
	var moves []decision
	f.eventually("a move, and how it turned out", func() bool {
		f.fill("drifted", crowd, inLine)
		moves = f.fairness("drifted").ownMoves()
		return len(moves) > 0 && moves[0].After > 0
	})
	d := moves[0]
	if d.Reason != "drift" || d.Axis != "x" || !strings.Contains(d.Detail, `"x"`) || d.Before > 0.34 || d.Planned < 0.95 || d.After < 0.9 {
		t.Errorf("got %+v", d)
	}
	// All were in the last region. The one on the last cut goes by its hash.
	if below := int(d.Cuts[1].(float64)); d.Moved != below && d.Moved != below+1 {
		t.Errorf("%d records moved to lie below %d", d.Moved, below)
	}
}

func testRequestsAreRecorded(t *testing.T, f *fixture) {
	const records = 15_000 // more than a step of each home
	f.ok("PUT asked", `{"repartition":"manual"}`)
	for first := 0; first < records; first += records / 3 {
		f.ok("POST asked/batch", batchOf(records/3, func(i int) string {
			return fmt.Sprintf(`{"op":"put","id":%q,"attrs":%s}`, id(first+i), inLine(first+i))
		}))
	}
	was := func(i int) int { return homeOf(id(i)) }
	for _, cuts := range []string{"5000,10000", "5000,10000", "100,12000"} {
		after := f.ok("POST asked/repartition", `{"axis":"x","cuts":[`+cuts+`]}`)
		d, want := *after.LastDecision, 0
		for i := range records {
			if was(i) != regionOf(d, float64(i)) {
				want++
			}
		}
		if d.Moved != want || d.Reason != "request" || d.Epoch != after.Epoch || fmt.Sprint(d.Cuts...) != strings.ReplaceAll(cuts, ",", " ") {
			t.Errorf("cuts at %s move %d records, but got %+v", cuts, want, d)
		}
		was = func(i int) int { return regionOf(d, float64(i)) }
	}
}

func testMetricsAgree(t *testing.T, f *fixture) {
	const name, label = "a \"b\"\\\n} 1 é/", `collection="a \"b\"\\\n} 1 é/"`
	path := url.PathEscape(name)
	f.ok("PUT "+path, `{"repartition":"manual"}`)
	f.fill(path, crowd, inLine)
	f.cut(path, "x", "50,100")
	f.fill(path, crowd, inLine)

	wanted := func(r fairness) map[string]float64 {
		want := map[string]float64{
			`parterre_jfi{` + label + `,of="updates"}`:        r.Now.UpdatesJFI,
			`parterre_jfi{` + label + `,of="searches"}`:       r.Now.SearchesJFI,
			`parterre_jfi{` + label + `,of="weighted"}`:       r.Now.WeightedJFI,
			`parterre_jfi{` + label + `,of="records"}`:        r.RecordsJFI,
			`parterre_busiest_over_mean{` + label + `}`:       r.Now.BusiestOverMean,
			`parterre_rho{` + label + `}`:                     r.Now.Rho,
			`parterre_epoch{` + label + `}`:                   float64(r.Epoch),
			`parterre_repartitions_total{` + label + `}`:      1,
			`parterre_records_moved_total{` + label + `}`:     float64(r.Decisions[0].Moved),
			`parterre_cut{axis="x",` + label + `,region="0"}`: 50,
			`parterre_cut{axis="x",` + label + `,region="1"}`: 100,
		}
		for i, region := range r.Regions {
			want[fmt.Sprintf(`parterre_region_records{%s,region="%d"}`, label, i)] = []float64{50, 50, 200}[i]
			want[fmt.Sprintf(`parterre_region_touches{%s,kind="update",region="%d"}`, label, i)] = float64(region.UpdateTouches)
			want[fmt.Sprintf(`parterre_region_touches{%s,kind="search",region="%d"}`, label, i)] = float64(region.SearchTouches)
		}
		for _, server := range r.Servers {
			want[fmt.Sprintf(`parterre_server_messages_total{%s,server=%q}`, label, server.Name)] = float64(server.TotalMessages)
		}
		if r.Uneven != nil {
			want[fmt.Sprintf(`parterre_uneven{cause=%q,%s}`, r.Uneven.Cause, label)] = 1
		}
		return want
	}
	for server := range f.Addrs() {
		// The window may slide between the two, and a follower may lag.
		f.eventually(fmt.Sprint("the report's figures in the metrics of server ", server), func() bool {
			f.ok("PUT "+path+"/records/"+id(0), `{"attrs":{"x":0}}`)
			f.wantIDs(path, "x BETWEEN 49 AND 50", id(49), id(50))
			report, got := f.fairness(path), f.metrics(server)
			maps.DeleteFunc(got, func(series string, _ float64) bool { return !strings.Contains(series, label) })
			return report.Now.Rho > 0 && report.Now.UpdatesJFI < 1 && maps.Equal(got, wanted(report))
		})
	}
	report, updates := f.fairness(path), 0
	for _, stretch := range report.History {
		updates += stretch.Updates
	}
	if updates < 2*crowd+len(f.Addrs()) {
		t.Errorf("the history lacks updates: %s", report.text)
	}
}

func testDecisionsOutliveServers(t *testing.T, f *fixture) {
	f.ok("PUT kept", `{"repartition":"manual"}`)
	f.fill("kept", crowd, inLine)
	f.cut("kept", "x", "10,20")
	f.cut("kept", "x", "100,200")
	var before []decision
	f.eventually("the last move reviewed", func() bool {
		f.fill("kept", crowd, inLine)
		before = f.fairness("kept").Decisions
		return before[1].After > 0
	})
	f.restartAll()
	for server := range f.Addrs() {
		if after := f.asFairness(f.at(server, "GET kept/fairness", "")).Decisions; !reflect.DeepEqual(after, before) {
			t.Errorf("server %d has %+v, not %+v", server, after, before)
		}
	}
}

func testFairnessInAnOutage(t *testing.T, f *fixture) {
	f.ok("PUT dark", `{"repartition":"manual"}`)
	f.fill("dark", crowd, inLine)
	f.cut("dark", "x", "100,250")
	f.restartAll() // so the planner has seen no demand
	for server := 6; server < 9; server++ {
		f.check(f.Stop(server))
	}
	f.avoid(6, 7, 8)

	// A deadline shorter than the wait for the lost region leaves time for the rest.
	for _, timeout := range []string{"45s", "900ms"} {
		f.eventually("a report within "+timeout+" that names the outage", func() bool {
			report := f.asFairness(f.ok("GET dark/fairness?timeout="+timeout, ""))
			var up []bool
			for _, server := range report.Servers {
				up = append(up, server.Up)
			}
			return slices.Equal(up, []bool{true, true, true, true, true, true, false, false, false}) &&
				blames("outage", "group 2")(report) && report.Regions[0].Records == 100 && report.Regions[1].Records == 150
		})
	}
	series := f.metrics(0)
	if _, counted := series[`parterre_server_messages_total{collection="dark",server="s9"}`]; counted || series[`parterre_uneven{cause="outage",collection="dark"}`] != 1 {
		t.Errorf("got %v", series)
	}
}
