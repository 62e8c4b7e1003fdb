package scheme

import "github.com/parterre-kv/parterre/experiments/internal/workload"

// newReplicateAll keeps every record on every machine. That is a single region,
// so its fairness is 1 by definition, and its price shows in the messages.
func newReplicateAll(s Settings, store *workload.Store) (Scheme, error) {
	everyone := make([]int, s.Machines)
	for machine := range everyone {
		everyone[machine] = machine
	}
	return newPartitioned(newLedger(s.Machines, [][]int{everyone}), store, equalWidths(store.Axis(), 1)), nil
}
