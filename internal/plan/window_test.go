package plan

import (
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/demand"
	"github.com/parterre-kv/parterre/partition"
	"github.com/parterre-kv/parterre/regions"
)

func TestWindowIsSmallAndLosesNothingRecent(t *testing.T) {
	for perLook, remembered := range map[int][2]time.Duration{1: {time.Hour / 4, 2 * Memory}, 100: {leastKept, 4 * leastKept}} {
		var w window
		now := time.Unix(0, 0)
		for look := range 20_000 / perLook * 2 {
			d := demand.Digest{Age: Period, Updates: uint64(perLook), Touches: new(partition.Demand), ByID: partition.NewTouches(3)}
			for i := range perLook {
				d.Touches.Update(1, regions.Point{Hash: uint64(look*perLook+i) * 0x9e3779b97f4a7c15})
			}
			now = now.Add(Period)
			w.add(now, d, 0)
			if updates, _ := w.operations(); len(w) > 30 || updates != uint64(w.length()/Period)*uint64(perLook) {
				t.Fatalf("%d blocks over %v hold %d updates", len(w), w.length(), updates)
			}
		}
		if w.length() < remembered[0] || w.length() > remembered[1] {
			t.Errorf("at %d updates a look, the window is %v long", perLook, w.length())
		}
	}
}
