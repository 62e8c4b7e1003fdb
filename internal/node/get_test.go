package node

import (
	"context"
	"fmt"
	"testing"

	"github.com/parterre-kv/parterre/internal/home"
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/shard"
)

func TestGetIsAnsweredWhileItsSlotIsOnItsWay(t *testing.T) {
	growing, things := layout.Slots{Era: 2, From: 1, To: 2}, layout.Collection(1, 1)
	old := home.New(layout.First(0, 1), shard.Standard().Home)
	old.Release(growing, 1)
	id := "0"
	for i := 0; old.Owns(id); i++ {
		id = fmt.Sprint(i)
	}
	frozen := record.New(id, nil, "").Stamp(1, 0)
	for _, arrives := range []bool{false, true} {
		h := &host{number: 1}
		h.replica = alone[*shard.Shard, shard.Command, shard.Outcome](t, shard.Decode, func() *shard.Shard {
			return shard.New(layout.Birth{Group: 1, Slots: growing}, shard.Standard())
		})
		h.n = before(t, func(ctx context.Context, req *request) *response {
			// The parcel, in which the record is gone, overtakes the old home's answer.
			if arrives {
				h.propose(ctx, shard.Command{Piece: new(old.Outgoing().Pack())})
			}
			return &response{Records: []record.Record{frozen}, Dropped: !req.Get.Released}
		})
		resp := h.serveGet(patient(t), &getRequest{Collection: things, IDs: []string{id}, Slots: old.Slots()})
		if resp.Failure != nil || resp.Dropped || (resp.Records[0] == frozen) == arrives {
			t.Errorf("when the parcel arrives is %v: got %+v", arrives, resp)
		}
	}
}
