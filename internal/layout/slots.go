// Package layout holds what the catalog and the data groups must agree on while
// the number of groups changes: who owns each slot, where a new group starts,
// and which collections exist.
package layout

import (
	"cmp"

	"github.com/parterre-kv/parterre/regions"
)

// Slots says which group is the home of each slot. While From groups become To,
// slots change hands in order, and those below Done have.
//
// Each handover makes a newer table, which both of its homes keep. So a home is
// always right about its own slots, and of two tables the newer is the better.
type Slots struct {
	Era            uint64 // rises when a regrouping or a recovery begins or ends
	From, To, Done int
}

// Even returns the table of k groups at rest.
func Even(era uint64, k int) Slots { return Slots{Era: era, From: k, To: k} }

// Home returns the group that owns a slot.
func (s Slots) Home(slot int) int {
	if slot < s.Done {
		return regions.Home(slot, s.To)
	}
	return regions.Home(slot, s.From)
}

// HomeOf returns the group that owns an id.
func (s Slots) HomeOf(id string) int { return s.Home(regions.Slot(regions.Hash(id))) }

// Groups returns how many groups there are, counting those that come or go.
func (s Slots) Groups() int { return max(s.From, s.To) }

// After reports whether s is newer than t.
func (s Slots) After(t Slots) bool {
	return cmp.Or(cmp.Compare(s.Era, t.Era), cmp.Compare(s.Done, t.Done)) > 0
}

// Run is the slots from First up to End, on their way between two groups.
type Run struct{ First, End, From, To int }

// Has reports whether a slot is in the run.
func (r Run) Has(slot int) bool { return r.First <= slot && slot < r.End }

// Next returns the next slots to change hands, or false if none are left.
func (s Slots) Next() (Run, bool) {
	at := func(slot int) (from, to int) { return regions.Home(slot, s.From), regions.Home(slot, s.To) }
	for first := s.Done; first < regions.Slots; first++ {
		r := Run{First: first}
		if r.From, r.To = at(first); r.From == r.To {
			continue
		}
		for r.End = first + 1; r.End < regions.Slots; r.End++ {
			if from, to := at(r.End); from != r.From || to != r.To {
				break
			}
		}
		return r, true
	}
	return Run{}, false
}
