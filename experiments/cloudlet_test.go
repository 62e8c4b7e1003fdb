package experiments

import (
	"errors"
	"strconv"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/experiments/internal/campus"
	"github.com/parterre-kv/parterre/experiments/internal/throttle"
)

// The experiment fails by itself unless every counter, link and byte is as its
// case says. This runs all of the cases, with small blocks and quick links.
func TestTheCloudletsCasesAreWhatTheyClaim(t *testing.T) {
	const quick = 1000 * throttle.Mbit
	c, done := DefaultCloudlet(), 0.0
	c.Out, c.Clients, c.Runs, c.Progress = t.TempDir(), []int{5}, 1, func(share float64) { done = share }
	c.table = campus.Table{Block: 16 << 10, Servers: 3, WiFi: quick, LAN: quick, Mobile: quick, Uplink: quick, Disk: quick}
	outcomes, err := Cloudlet(t.Context(), c)
	if err != nil {
		t.Fatal(err)
	}
	rows := readSummary(t, c.Out)
	if len(rows) != 24 || len(outcomes) != 24 || done != 1 {
		t.Fatalf("%d rows and %d outcomes, and progress ended at %v", len(rows), len(outcomes), done)
	}
	for i, row := range rows {
		column := "round_trip_ms"
		if outcomes[i].Clients > 0 {
			column = "mbit_per_s"
		}
		if row[column] != decimal(outcomes[i].Measured) || row[column+"_predicted"] != decimal(outcomes[i].Predicted) {
			t.Errorf("%+v has the row %v", outcomes[i], row)
		}
		fromCloud, _ := strconv.Atoi(row["bytes_from_cloud"])
		if row["files"] == "1" && fromCloud/c.table.Block != campus.FileBlocks || row["files"] != "1" && row["hit_ratio_counted"] != row["hit_ratio"] {
			t.Errorf("the counts do not fit in %v", row)
		}
	}
	report := readFile(t, c.Out, "report.html")
	for _, text := range []string{"Figure 13", "Figure 14", "Figure 15", "two tiers, the second at 50%", "no latencies"} {
		if !strings.Contains(report, text) {
			t.Errorf("the report lacks %q", text)
		}
	}
}

func TestTheCloudletsBadSettingsAreRefusedByName(t *testing.T) {
	for _, bad := range []struct {
		setting string
		config  CloudletConfig
	}{
		{"out", CloudletConfig{Clients: []int{5}, Runs: 1}},
		{"runs", CloudletConfig{Out: t.TempDir(), Clients: []int{5}}},
		{"clients", CloudletConfig{Out: t.TempDir(), Runs: 1}},
		{"clients", CloudletConfig{Out: t.TempDir(), Clients: []int{5, 5}, Runs: 1}},
		{"clients", CloudletConfig{Out: t.TempDir(), Clients: []int{0}, Runs: 1}},
		{"clients", CloudletConfig{Out: t.TempDir(), Clients: []int{maxCloudletClients + 1}, Runs: 1}},
	} {
		_, err := Cloudlet(t.Context(), bad.config)
		if refusal, ok := errors.AsType[*SettingError](err); !ok || refusal.Setting != bad.setting {
			t.Errorf("got %v, want a refusal of %s", err, bad.setting)
		}
	}
}
