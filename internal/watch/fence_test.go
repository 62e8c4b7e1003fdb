package watch

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/parterre-kv/parterre/internal/changelog"
)

// move hands an id to another home, which may be new.
func (w *world) move(id string, to int) {
	w.change(func() {
		if to == len(w.logs) {
			w.logs, w.taps = append(w.logs, changelog.New(roomy, 0)), append(w.taps, newTap())
		}
		from := w.logs[w.homeOf(id)]
		from.Fence(w.position+1, make(Cut, len(w.logs)))
		after := append(Cut{}, from.Follows()...)
		after.Raise(w.homeOf(id), w.position+1)
		w.logs[to].Fence(w.position+2, after)
		w.moved[id], w.position = to, w.position+2
	})
}

func TestEventsStayInOrderAsAnIDMovesBetweenHomes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, roomy, standard)
		live := w.live("x > 0")
		start, _ := ParseToken(live.cursor.Token())
		reads := w.reads

		// The hub hears from home 1, which has the id first, long after the others.
		w.slow.Store(int64(100 * time.Millisecond))
		w.put("b", 0)
		synctest.Wait()
		for i, home := range []int{0, 2, 1, 2} {
			w.put("a", i+1)
			w.move("a", home)
		}
		w.put("a", 5, 0)
		const want = "enter a=1, update a=2, update a=3, update a=4, update a=5, exit a=0"
		if w.expect(live, want); w.reads != reads {
			t.Errorf("the live watch read the logs %d times", w.reads-reads)
		}
		resumed, _ := w.tryOpen("x > 0", Request{From: &start})
		w.expect(resumed, want+", ready")
	})
}
