//go:build linux

package agent

import (
	"fmt"
	"slices"
	"sync/atomic"
	"time"
)

// Steps are those of a repartition, and then those of a regrouping.
var Steps = [...]string{"filling", "retiring", "sweeping", "seating", "slots", "regions", "closing"}

// Gate holds the metadata leader between two rounds of a step, so that a fault
// can land there.
type Gate [len(Steps)]Turnstile

// Of returns the turnstile of one of Steps.
func (g *Gate) Of(step string) *Turnstile { return &g[slices.Index(Steps[:], step)] }

// Turnstile guards one step. It starts open.
type Turnstile struct {
	shut atomic.Bool
	// passes is how many more rounds may go through while it is shut.
	passes atomic.Int64
	// turns lets everyone through who was waiting when it changed. A deposed
	// leader thus leaves, and only the present one comes back.
	turns  atomic.Int64
	knocks atomic.Int64
}

// Open lets every round through.
func (t *Turnstile) Open() {
	t.shut.Store(false)
	t.turns.Add(1)
}

// Shut lets through whoever is waiting, and so many more rounds, and then none.
func (t *Turnstile) Shut(after int) {
	t.passes.Store(int64(after))
	t.shut.Store(true)
	t.turns.Add(1)
}

// Knocks returns a number that keeps rising while a server is held.
func (t *Turnstile) Knocks() int64 { return t.knocks.Load() }

func (t *Turnstile) pass() {
	turn := t.turns.Load()
	if !t.shut.Load() || t.passes.Add(-1) >= 0 {
		return
	}
	for t.turns.Load() == turn {
		t.knocks.Add(1)
		time.Sleep(2 * time.Millisecond)
	}
}

// AwaitStep returns when the next round of a step may begin.
func AwaitStep(step string) {
	if !slices.Contains(Steps[:], step) {
		must(fmt.Errorf("the step %q is not among %q, so no fault would be aimed at it", step, Steps))
	}
	own.gate.Of(step).pass()
}
