package experiments_test

import (
	"testing"

	"github.com/parterre-kv/parterre/experiments"
)

func TestParterreIsFairerThanThePaperForNoMoreMoves(t *testing.T) {
	if testing.Short() {
		t.Skip("it replays two million operations")
	}
	c := experiments.DefaultFairness()
	c.Out, c.Schemes, c.Runs = t.TempDir(), []string{"parterre", "quantiles-gk"}, 2
	outcomes, err := experiments.Fairness(t.Context(), c)
	if err != nil {
		t.Fatal(err)
	}
	jfi, moved := make(map[string]float64), make(map[string]float64)
	for _, o := range outcomes {
		jfi[o.Scheme] += o.JFITouches / float64(len(c.Rho))
		moved[o.Scheme] += o.RecordsMoved
		if o.Scheme == "parterre" && o.JFITouches < 0.97 {
			t.Errorf("at ρ = %v, the JFI is %.4f", o.Rho, o.JFITouches)
		}
	}
	if jfi["parterre"] < 0.98 || jfi["quantiles-gk"] < 0.88 || jfi["quantiles-gk"] > 0.95 || moved["parterre"] > 1.2*moved["quantiles-gk"] {
		t.Errorf("the mean JFI is %v, with %v records moved", jfi, moved)
	}
}
