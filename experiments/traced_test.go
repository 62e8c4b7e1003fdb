package experiments_test

import (
	"errors"
	"io/fs"
	"math"
	"os"
	"testing"

	"github.com/parterre-kv/parterre/experiments"
)

// The reference is a separate calculation on Capital Metro's bus positions, with
// eight regions and stretches of 2,000. Equal widths score 0.125 there, since a
// few fixes lie on the equator, and cutting after each stretch scores 0.988.
func TestOnTheBusFileQuantilesMatchTheReferenceAndParterreBeatsThem(t *testing.T) {
	const path = "../../shared/data/bus_austin_capmetro_2017-04-18.csv"
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		t.Skipf("%s is absent; it is not part of the project", path)
	} else if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	c := experiments.DefaultFairness()
	c.Out, c.Schemes, c.Runs, c.Rho, c.Stretch = t.TempDir(), []string{"quantiles", "parterre"}, 1, []float64{0}, 2000
	c.Trace = &experiments.Trace{CSV: file, ID: []string{"vehicle_id"}, Time: "timestamp"}
	outcomes, err := experiments.Fairness(t.Context(), c)
	if err != nil {
		t.Fatal(err)
	}
	const first = 2000.0 / 44300 // The share of the rows that come before any cut.
	if got, want := outcomes[0].JFITouches, first*0.125+(1-first)*0.988; math.Abs(got-want) > 0.005 {
		t.Errorf("got a JFI of %.4f, want %.4f", got, want)
	}
	if got := outcomes[1]; got.Scheme != "parterre" || got.JFITouches < 0.98 {
		t.Errorf("%s has a JFI of %.4f, want parterre with at least 0.98", got.Scheme, got.JFITouches)
	}
}
