package live

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/parterre-kv/parterre/client"
)

// account gathers the servers' reports on a run. They forget old stretches and
// decisions, so it keeps them.
type account struct {
	latest client.Fairness
	closed []client.Load     // the servers' own stretches, but for the newest
	moved  map[uint64]int    // records, by epoch
	sent   map[string]uint64 // messages, by server
}

func (a *account) note(f client.Fairness) error {
	if a.latest = f; a.moved == nil {
		a.moved, a.sent = map[uint64]int{}, map[string]uint64{}
	}
	for _, server := range f.Servers {
		if !server.Up {
			continue // It may only be slow.
		}
		if server.TotalMessages < a.sent[server.Name] {
			return fmt.Errorf("server %s restarted during the run, and lost its counts", server.Name)
		}
		a.sent[server.Name] = server.TotalMessages
	}
	for _, d := range f.Decisions {
		if d.RecordsMoved > 0 {
			a.moved[d.Epoch] = d.RecordsMoved
		}
	}
	if len(f.History) > 0 {
		// Those before the oldest are final. The rest may yet be told again.
		oldest := f.History[0].Time
		a.closed = append(slices.DeleteFunc(a.closed, func(l client.Load) bool { return !l.Time.Before(oldest) }), f.History[:len(f.History)-1]...)
	}
	return nil
}

// jfi returns the mean weighted JFI of the servers' own stretches, each by its
// share of the operations.
func (a *account) jfi() float64 {
	var sum, operations float64
	newest := a.latest.History[max(0, len(a.latest.History)-1):]
	for _, load := range slices.Concat(a.closed, newest) {
		n := float64(load.Updates + load.Searches)
		sum, operations = sum+n*load.WeightedJFI, operations+n
	}
	return sum / operations
}

// messages returns each server's, group by group as the simulator numbers machines.
func (a *account) messages() (messages []uint64, err error) {
	byGroup := func(a, b client.ServerLoad) int { return cmp.Compare(a.Group, b.Group) }
	for _, server := range slices.SortedStableFunc(slices.Values(a.latest.Servers), byGroup) {
		if !server.Up {
			return nil, errDown(server.Name)
		}
		messages = append(messages, server.TotalMessages)
	}
	return messages, nil
}
