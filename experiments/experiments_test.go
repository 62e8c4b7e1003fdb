package experiments

import (
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"
)

func tiny(t *testing.T) FairnessConfig {
	c := DefaultFairness()
	c.Out, c.Machines, c.Runs = t.TempDir(), 12, 3
	c.Attributes, c.Records, c.Operations, c.Stretch, c.Window = 4, 100, 1200, 300, 500
	return c
}

func fairness(t *testing.T, c FairnessConfig) []Outcome {
	t.Helper()
	outcomes, err := Fairness(t.Context(), c)
	if err != nil {
		t.Fatal(err)
	}
	return outcomes
}

func readFile(t *testing.T, dir, name string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(dir, name))
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

// readSummary returns the rows of summary.csv, by column.
func readSummary(t *testing.T, dir string) (rows []map[string]string) {
	t.Helper()
	lines, err := csv.NewReader(strings.NewReader(readFile(t, dir, "summary.csv"))).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	for _, line := range lines[1:] {
		row := map[string]string{}
		for i, column := range lines[0] {
			row[column] = line[i]
		}
		rows = append(rows, row)
	}
	return rows
}

func TestOneSeedGivesOneResultOnAnyNumberOfCores(t *testing.T) {
	summary := func(seed uint64, cores int) []map[string]string {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
		c := tiny(t)
		c.Seed = seed
		fairness(t, c)
		rows := readSummary(t, c.Out)
		for _, row := range rows {
			delete(row, "plan_ms")
		}
		return rows
	}
	first := summary(7, 1)
	if !reflect.DeepEqual(summary(7, 5), first) {
		t.Error("one seed gave two results")
	}
	if reflect.DeepEqual(summary(8, 5), first) {
		t.Error("two seeds gave one result")
	}
}

func TestTheFilesHoldEverySchemeAndFigure(t *testing.T) {
	c, done := tiny(t), 0.0
	c.Progress = func(share float64) { done = share }
	outcomes, rows := fairness(t, c), readSummary(t, c.Out)
	if want := 4 * len(c.Schemes); len(rows) != want || len(outcomes) != want || math.Abs(done-1) > 1e-9 {
		t.Fatalf("%d rows and %d outcomes, want %d; progress ended at %v", len(rows), len(outcomes), want, done)
	}
	for i, o := range outcomes {
		for column, want := range map[string]string{
			"scheme": c.Schemes[i%len(c.Schemes)], "rho": decimal(c.Rho[i/len(c.Schemes)]),
			"jfi_touches": decimal(o.JFITouches), "jfi_records": decimal(o.JFIRecords),
			"messages_per_machine": decimal(o.MessagesPerMachine), "records_moved": decimal(o.RecordsMoved),
		} {
			if rows[i][column] != want {
				t.Errorf("row %d has %s %q, want %s", i, column, rows[i][column], want)
			}
		}
		if o.Scheme == "cns" && (rows[i]["jfi_touches_ci95"] == "0" || rows[i]["plans"] != "3" || rows[i]["messages_per_machine_with_home"] != "") {
			t.Errorf("row %d is %v", i, rows[i])
		}
	}
	report := readFile(t, c.Out, "report.html")
	for figure := 1; figure <= 15; figure++ {
		if !strings.Contains(report, fmt.Sprintf("Figure 4.%d:", figure)) {
			t.Errorf("the report lacks figure 4.%d", figure)
		}
	}
	for _, title := range []string{"Figure 4.6: Records, ρ = 0.5", "Figure 4.12: Messages, ρ = 0.75"} {
		if !strings.Contains(report, title) {
			t.Errorf("the report lacks %q", title)
		}
	}
	if svg := readFile(t, c.Out, "fairness.svg"); !strings.Contains(svg, "ρ = 0.5") || !strings.Contains(svg, "quantiles-gk") || strings.Contains(svg, "hyperdex") {
		t.Error("fairness.svg should show the schemes that plan, at ρ = 0.5")
	}
}

func TestTheSmallestExperimentWorks(t *testing.T) {
	c := tiny(t)
	c.Machines, c.Runs, c.Attributes, c.Records, c.Operations, c.Epochs, c.Rho = 1, 1, 1, 1, 1, 1, []float64{0.999}
	for _, o := range fairness(t, c) {
		if o.JFITouches != 1 || o.MessagesPerMachine < 1 {
			t.Errorf("one search of nothing gave %+v", o)
		}
	}
	if report := readFile(t, c.Out, "report.html"); strings.Contains(report, "NaN") || strings.Contains(report, "Figure 4.1:") {
		t.Error("the report has NaN, or a figure of the paper's for another ρ")
	}
}

func TestLoadFallsWithTheRootOfTheMachines(t *testing.T) {
	c := ScaleConfig{Config: tiny(t).Config, Machines: []int{144, 9}}
	c.Schemes, c.Rho, c.Epochs, c.Operations = []string{"quantiles-gk", "replicate-all", "query-all"}, []float64{0.5}, 1, 6000
	outcomes, err := Scale(t.Context(), c)
	if err != nil {
		t.Fatal(err)
	}
	// With k regions, about 1/k of the operations and a little more reach a machine.
	// The rivals never fall below the half that go everywhere.
	for i, want := range [][2]float64{{0.38, 0.47}, {0.5, 0.6}, {0.5, 0.6}, {0.1, 0.2}, {0.48, 0.53}, {0.48, 0.53}} {
		if o := outcomes[i]; o.BusiestShare < want[0] || o.BusiestShare > want[1] {
			t.Errorf("%s on %d machines: the busiest has %v, want from %v to %v", o.Scheme, o.Machines, o.BusiestShare, want[0], want[1])
		}
	}
}

func TestBadSettingsAreRefusedByName(t *testing.T) {
	for _, bad := range []struct {
		setting string
		change  func(*FairnessConfig)
	}{
		{"out", func(c *FairnessConfig) { c.Out = "" }},
		{"machines", func(c *FairnessConfig) { c.Machines = maxMachines + 1 }},
		{"schemes", func(c *FairnessConfig) { c.Schemes = nil }},
		{"schemes", func(c *FairnessConfig) { c.Schemes = []string{"cns", "cns"} }},
		{"runs", func(c *FairnessConfig) { c.Runs = 0 }},
		{"attributes", func(c *FairnessConfig) { c.Attributes = 0 }},
		{"records", func(c *FairnessConfig) { c.Records, c.Attributes = maxRecords, maxAttributes }},
		{"operations", func(c *FairnessConfig) { c.Operations = -1 }},
		{"epochs", func(c *FairnessConfig) { c.Operations = 3 }},
		{"rho", func(c *FairnessConfig) { c.Rho = []float64{0, 1} }},
		{"rho", func(c *FairnessConfig) { c.Rho = []float64{math.NaN()} }},
		{"rate", func(c *FairnessConfig) { c.Rate = 0 }},
		{"focus", func(c *FairnessConfig) { c.Focus = math.NaN() }},
		{"distributions", func(c *FairnessConfig) { c.Distributions = []string{"zipf"} }},
		{"uniform-width", func(c *FairnessConfig) { c.UniformWidth = [2]float64{0.5, 0.4} }},
		{"normal-mean", func(c *FairnessConfig) { c.NormalMean[1] = 2 }},
		{"normal-deviation", func(c *FairnessConfig) { c.NormalDeviation[0] = 0 }},
		{"exponential-rate", func(c *FairnessConfig) { c.ExponentialRate[0] = 0 }},
		{"stretch", func(c *FairnessConfig) { c.Stretch = 0 }},
		{"stretch", func(c *FairnessConfig) { c.Stretch, c.Operations = 1, maxStretches+1 }},
		{"stretch", func(c *FairnessConfig) { c.Stretch, c.Operations = maxSplitWork, maxSplitWork }},
		{"window", func(c *FairnessConfig) { c.Window = 0 }},
		{"epsilon", func(c *FairnessConfig) { c.Epsilon = 1 }},
	} {
		c := tiny(t)
		bad.change(&c)
		ctx, cancel := context.WithCancel(t.Context())
		cancel() // in case the work begins
		_, err := Fairness(ctx, c)
		if refusal, ok := errors.AsType[*SettingError](err); !ok || refusal.Setting != bad.setting {
			t.Errorf("got %v, want a refusal of %s", err, bad.setting)
		}
	}
}

func TestAFileThatCannotBeWrittenFailsBeforeTheWork(t *testing.T) {
	c := tiny(t)
	c.Progress = func(float64) { t.Error("the work began") }
	if err := os.Mkdir(filepath.Join(c.Out, "report.html"), 0o700); err != nil {
		t.Fatal(err)
	}
	if _, err := Fairness(t.Context(), c); err == nil || !strings.Contains(err.Error(), "report.html") {
		t.Errorf("got %v", err)
	}
}

func TestAnInterruptedExperimentLeavesTheFolderAsItWas(t *testing.T) {
	c := tiny(t)
	earlier := filepath.Join(c.Out, "summary.csv")
	if err := os.WriteFile(earlier, []byte("earlier"), 0o600); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	c.Progress = func(float64) { cancel() }
	if _, err := Fairness(ctx, c); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	if files, _ := filepath.Glob(filepath.Join(c.Out, "*")); !slices.Equal(files, []string{earlier}) || readFile(t, c.Out, "summary.csv") != "earlier" {
		t.Errorf("the folder changed, and holds %v", files)
	}
}
