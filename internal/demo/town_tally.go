package demo

import (
	"fmt"
	"time"

	"github.com/parterre-kv/parterre/partition"
)

// windowSteps spans the 5 seconds over which the servers count touches.
const windowSteps = 5 * stepsPerLine

// tally gathers the closing summary.
type tally struct {
	elapsed                   time.Duration
	steps, regionsRead, moves int

	// unmoved holds the recent steps' touches as the first cuts would share them.
	unmoved [windowSteps]partition.Touches
	// The sums of JFI, as it was and as it would have been, over so many lines.
	jfi, unmovedJFI float64
	lines           int
}

func (t *tally) step(regionsRead int, unmoved partition.Touches) {
	t.unmoved[t.steps%windowSteps] = unmoved
	t.steps++
	t.regionsRead += regionsRead
}

func (t *tally) line(l line) {
	if l.moved {
		t.moves++
	}
	jfi, ok := l.fairness()
	if !ok {
		return
	}
	window := partition.NewTouches(regions)
	for _, step := range t.unmoved {
		window.Add(step)
	}
	t.jfi += jfi
	t.unmovedJFI += window.WeightedJFI(rho)
	t.lines++
}

func (t *tally) summary() string {
	if t.lines == 0 {
		return tooSoon
	}
	return fmt.Sprintf(`
Updates     %d in %v
Searches    %d, each reading %.1f of the %d regions on average
Moves       %d
Mean JFI    %.2f, against %.2f had the first cuts stayed
`, t.steps*updatesPerStep, t.elapsed.Round(time.Second),
		t.steps, float64(t.regionsRead)/float64(t.steps), regions,
		t.moves, t.jfi/float64(t.lines), t.unmovedJFI/float64(t.lines))
}
