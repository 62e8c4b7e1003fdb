package live

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/experiments/internal/workload"
)

func TestRoundsKeepToStretchesAndGrowWhenLate(t *testing.T) {
	g := workload.Paper()
	g.Operations, g.Rho, g.Rate = 700, 0.5, 4000
	for _, c := range []struct {
		elapsed time.Duration
		want    []int
	}{{0, []int{200, 200, 150, 150}}, {time.Hour, []int{maxRound, 550 - maxRound, 150}}} {
		var sizes []int
		for r := range rounds(g.Workload(1, 0).Operations, 550, func() time.Duration { return c.elapsed }) {
			sizes = append(sizes, r.size())
		}
		if !slices.Equal(sizes, c.want) {
			t.Errorf("after %v, rounds have %v operations, want %v", c.elapsed, sizes, c.want)
		}
	}
}

func TestAFaultInAnAnswerIsNamed(t *testing.T) {
	for got, want := range map[string]string{
		"b d": "", "": `lacks "b"`, "d": `lacks "b"`, "b": `lacks "d"`,
		"a b d": `has "a" too many`, "b b d": `has "b" too many`, "b d e": `has "e" too many`,
	} {
		if fault := differ(strings.Fields(got), []string{"b", "d"}); fault != want {
			t.Errorf("for %q got %q, want %q", got, fault, want)
		}
	}
}
