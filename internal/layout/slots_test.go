package layout

import (
	"testing"

	"github.com/parterre-kv/parterre/regions"
)

func TestRunsTakeEverySlotToItsNewHome(t *testing.T) {
	for from := 1; from <= 9; from++ {
		for to := 1; to <= 9; to++ {
			s := Slots{Era: 1, From: from, To: to}
			for run, ok := s.Next(); ok; run, ok = s.Next() {
				before := s
				s.Done = run.End
				for slot := range regions.Slots {
					if was, is := before.Home(slot), s.Home(slot); (was != is) != run.Has(slot) || was != is && (was != run.From || is != run.To) {
						t.Fatalf("%+v of %+v takes slot %d from %d to %d", run, before, slot, was, is)
					}
				}
			}
			for slot := range regions.Slots {
				if s.Home(slot) != regions.Home(slot, to) {
					t.Fatalf("%+v leaves slot %d at %d", s, slot, s.Home(slot))
				}
			}
		}
	}
}

func TestAnIDImpliesTheFirstMap(t *testing.T) {
	for _, k := range []int{1, 3, regions.Slots} {
		if m := FirstMap(Collection(7, k)); m.Epoch() != 7 || m.Regions() != k || Collection(7, k) >= Collection(8, 1) {
			t.Errorf("%d regions give %+v", k, m)
		}
	}
}
