package node

import (
	"context"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/home"
	"github.com/parterre-kv/parterre/internal/shard"
)

const (
	upkeepEvery = 100 * time.Millisecond

	// A key must outlast the server's attempts at a retry that arrives at the
	// last moment. It may be born just before an Age, and a change of leader may
	// bring one early, so two of its ages do not count.
	ageEvery = (api.KeysKeptFor + api.LongestWrite) / (home.KeyAges - 2)

	// diskReserve is the free space below which a home takes only deletes. A
	// replica that cannot write its log has to stop.
	diskReserve = 128 << 20
)

// keepHome commits what time and the feeders have brought about. An idle home
// commits nothing. A command that fails is found again in the next round.
func (n *Node) keepHome(ctx context.Context) {
	for aged := time.Now(); ctx.Err() == nil; {
		free, err := n.freeSpace(n.dir)
		n.diskLow.Store(err == nil && free < diskReserve)

		now := time.Now()
		var due, hasKeys bool
		var delivered []uint64
		n.data.view(func(s *shard.Shard) {
			due, hasKeys, delivered = s.Home.Due(now.UnixMilli()), s.Home.HasKeys(), n.newlyDelivered(s.Home)
		})
		if delivered != nil {
			n.propose(ctx, shard.Command{Delivered: delivered})
		}
		if hasKeys && now.Sub(aged) >= ageEvery {
			n.propose(ctx, shard.Command{Age: true})
			aged = time.Now()
		}
		if due && n.propose(ctx, shard.Command{Expire: now.UnixMilli()}).Failure == nil {
			continue // more may be due than one command takes
		}
		_ = n.pause(ctx, upkeepEvery)
	}
}

// newlyDelivered returns how far each feeder has come, or nil if the home knows.
func (n *Node) newlyDelivered(h *home.Home) []uint64 {
	var delivered []uint64
	for region, f := range n.feeders {
		if f != nil && f.delivered.Load() > h.Confirmed(region) {
			if delivered == nil {
				delivered = make([]uint64, len(n.feeders))
			}
			delivered[region] = f.delivered.Load()
		}
	}
	return delivered
}
