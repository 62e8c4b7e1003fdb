package workload

import (
	"fmt"
	"sync"
)

const (
	// hotIDs are in use at any time. The first leasedIDs of them get TTLs.
	hotIDs    = 16
	leasedIDs = 3
	// An id is left alone, to stay as it is, once it has worn this far. A call wears
	// it by 1. Porcupine's work doubles with each write in doubt and each TTL, so
	// those wear it more.
	wornOut   = 160
	doubtWear = 20
)

// idPool hands out the ids that writers contend for.
type idPool struct {
	mu    sync.Mutex
	wear  map[string]int
	turns [hotIDs]int
}

// use returns the id that is in a place now.
func (p *idPool) use(place int) string {
	p.mu.Lock()
	defer p.mu.Unlock()
	id := fmt.Sprintf("%02d-%d", place, p.turns[place])
	if p.wear[id]++; p.wear[id] >= wornOut {
		p.turns[place]++
	}
	return id
}

func (p *idPool) doubt(id string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.wear[id] += doubtWear
}
