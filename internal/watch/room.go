package watch

import (
	"sync"
	"sync/atomic"

	"github.com/parterre-kv/parterre/internal/changelog"
)

// room returns how many bytes of changes a watch may take up at one go. A watcher
// that stops reading keeps its last piece, and cannot be made to give it back. So
// pieces shrink as the budget is spent, and the others go on in smaller steps.
func (s *Set) room() int {
	return max((s.limits.Taken-int(s.taken.Load()))/s.limits.Readers, s.limits.LeastPiece)
}

func weigh(events []Event) (weight int) {
	for i := range events {
		weight += changelog.Entry{New: events[i].Record}.Weight()
	}
	return weight
}

// charge is one watch's part of a total. A step may still set it after the watch
// has been closed.
type charge struct {
	mu    sync.Mutex
	total *atomic.Int64 // nil once closed
	bytes int
}

func (c *charge) set(bytes int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.total != nil {
		c.total.Add(int64(bytes - c.bytes))
		c.bytes = bytes
	}
}

func (c *charge) close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.total.Add(int64(-c.bytes))
	c.total = nil
}
