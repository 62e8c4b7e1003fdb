package node

import (
	"context"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/home"
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/shard"
)

const (
	upkeepEvery = 100 * time.Millisecond

	// A key must outlast the server's attempts at a retry that arrives at the
	// last moment. It may be born just before an Age, and a change of leader may
	// bring one early, so two of its ages do not count.
	ageEvery = (api.KeysKeptFor + api.LongestWrite) / (home.KeyAges - 2)
)

// keepHome commits what time and the feeders have brought about. An idle home
// commits nothing. A command that fails is found again in the next round.
func (h *host) keepHome(ctx context.Context) {
	for aged := time.Now(); ctx.Err() == nil; {
		now := time.Now()
		var due, hasKeys bool
		var delivered layout.Positions
		h.view(func(s *shard.Shard) {
			if s.Halted {
				return
			}
			due, hasKeys, delivered = s.Home.Due(now.UnixMilli()), s.Home.HasKeys(), h.newlyDelivered(s.Home)
		})
		if delivered != nil {
			h.propose(ctx, shard.Command{Delivered: delivered})
		}
		if hasKeys && now.Sub(aged) >= ageEvery {
			h.propose(ctx, shard.Command{Age: true})
			aged = time.Now()
		}
		if due && h.propose(ctx, shard.Command{Expire: now.UnixMilli()}).Failure == nil {
			continue // more may be due than one command takes
		}
		_ = h.n.pause(ctx, upkeepEvery)
	}
}

// newlyDelivered returns how far each feeder has come, or nil if the home knows.
func (h *host) newlyDelivered(known *home.Home) (delivered layout.Positions) {
	h.feedersMu.Lock()
	defer h.feedersMu.Unlock()
	for region, f := range h.feeders {
		if position := f.delivered.Load(); known.Releases(region, position) {
			delivered.Raise(region, position)
		}
	}
	return delivered
}
