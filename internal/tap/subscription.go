package tap

import (
	"sort"

	"github.com/parterre-kv/parterre/internal/changelog"
)

// subscription is what a tap holds for one server.
type subscription struct {
	id      uint64
	edits   int
	watches map[uint64]struct{} // nil once there was no room for one
	polled  bool                // since the last Sweep

	since  uint64            // the queue is complete past here
	queue  []changelog.Entry // never changed in place, as replies share it
	weight int
}

func (s *subscription) push(e changelog.Entry, limit int) {
	if n := len(s.queue); e.Position <= s.since || n > 0 && s.queue[n-1].Position == e.Position {
		return // for another of its watches
	}
	if s.queue, s.weight = append(s.queue, e.Clone()), s.weight+e.Weight(); s.weight > limit {
		s.skipTo(e.Position)
	}
}

// skipTo drops what is queued up to a position, which is not before since.
func (s *subscription) skipTo(position uint64) {
	n := sort.Search(len(s.queue), func(i int) bool { return s.queue[i].Position > position })
	for _, e := range s.queue[:n] {
		s.weight -= e.Weight()
	}
	if s.since, s.queue = position, s.queue[n:]; len(s.queue) == 0 {
		s.queue = nil
	}
}
