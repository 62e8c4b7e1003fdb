package node

import (
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/internal/headroom"
	"github.com/parterre-kv/parterre/internal/seating"
)

// shortageLasts is how long word of a shortage holds, unless it is repeated.
const shortageLasts = 3 * time.Second

// newMonitor reckons the next snapshot by the replicas alone, whatever else the
// data folder holds.
func newMonitor(cfg Config) *headroom.Monitor {
	return headroom.New(headroom.Config{
		Dir: filepath.Join(cfg.Dir, groupsFolder), MaxMemory: cfg.MaxMemory,
		FreeSpace: func(string) (uint64, error) { return cfg.FreeSpace(cfg.Dir) },
	})
}

// shortage is word that some server is too short of room for the cluster to take
// more data. Any write may feed any region, so it concerns every home.
type shortage struct{ word atomic.Pointer[shortageWord] }

type shortageWord struct {
	cause string
	heard time.Time
}

func (s *shortage) set(cause string) {
	if cause == "" {
		s.word.Store(nil)
	} else {
		s.word.Store(&shortageWord{cause, time.Now()})
	}
}

func (s *shortage) get() string {
	if w := s.word.Load(); w != nil && time.Since(w.heard) < shortageLasts {
		return w.cause
	}
	return ""
}

// short says why a home that this server leads may take only deletes, or is "".
func (n *Node) short() string {
	if own := n.room.Short(); own != "" {
		return own
	}
	return n.shortage.get()
}

// shortageAmong finds a server that more data would bring down, or a group that it
// would stop. A group can do without a follower whose disk is full.
func shortageAmong(c *seating.Cluster, responses []*response) string {
	for _, g := range c.Groups {
		short := 0
		for _, seat := range g.Seats {
			i := slices.IndexFunc(c.Servers, func(s seating.Server) bool { return s.ID == seat.Server })
			if responses[i] == nil || responses[i].Pulse.Short == "" {
				continue
			}
			p := responses[i].Pulse
			if short++; p.OutOfMemory || p.leads(g.Serial) || 2*short > len(g.Seats) {
				return "server " + c.Servers[i].Name + " has no room: " + p.Short
			}
		}
	}
	return ""
}
