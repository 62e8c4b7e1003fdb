// Package scheme holds the ways of spreading records over machines that the
// experiments compare, and counts what each operation costs under them.
package scheme

import "github.com/parterre-kv/parterre/experiments/internal/workload"

// Scheme is shown every operation of one run, and keeps account of its cost.
type Scheme interface {
	// Apply counts an operation that the store has just carried out.
	Apply(step *workload.Step)
	// NextStretch is called between two stretches, once the first is scored.
	NextStretch()
	// Ledger returns the counts so far.
	Ledger() *Ledger
}

// Settings are the same for all the schemes of a run.
type Settings struct {
	Machines int
	Window   int     // how many touches the paper's quantiles are taken over
	Epsilon  float64 // the error of the paper's summary
}

// Kind names a scheme, and makes one for a run on an empty store.
type Kind struct {
	Name string
	New  func(Settings, *workload.Store) (Scheme, error)
}

// All lists the schemes in the order that reports show them.
var All = []Kind{
	{"parterre", newParterre},
	{"parterre-auto", newParterreAuto},
	{"cns", newCNS},
	{"quantiles", newQuantiles},
	{"quantiles-gk", newQuantilesGK},
	{"replicate-all", newReplicateAll},
	{"query-all", newQueryAll},
	{"hyperdex", newHyperdex},
}

// Find returns the scheme with the given name.
func Find(name string) (Kind, bool) {
	for _, kind := range All {
		if kind.Name == name {
			return kind, true
		}
	}
	return Kind{}, false
}
