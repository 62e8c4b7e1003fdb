package workload

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/torture/internal/history"
)

// ReadBack gets every id that was ever used, after Stop and with no fault left.
// It returns an error while a search disagrees, or a record has outlived its
// time. Either can be so for a moment, and a further call looks again.
func (w *Workload) ReadBack() (err error) {
	a := w.insistent()
	ids := map[string]bool{}
	w.record(func(h *history.History, _ *Progress) {
		for _, op := range h.Ops {
			ids[op.ID] = true
		}
	})
	all := a.pageThrough(query{box: history.Everything, limit: 10_000})
	found := map[string]history.Record{}
	for _, r := range all.records {
		found[r.ID] = r
	}
	for _, id := range slices.Sorted(maps.Keys(ids)) {
		agrees := func(op history.Op) bool { return op.Version == found[id].Version && op.Content == found[id].Content }
		if op, ok := w.readBack[id]; !ok || !agrees(op) {
			w.readBack[id] = a.get(id)
		}
		if op := w.readBack[id]; !agrees(op) {
			err = fmt.Errorf("a get of %s gives version %d, and a search %d", id, op.Version, found[id].Version)
		}
		// A clock that was ahead has put the rest minutes away.
		if expires, ok := all.expires[id]; ok && time.Until(expires) < time.Second {
			err = fmt.Errorf("%s is still there, and was to expire at %v", id, expires)
		}
	}
	return err
}
