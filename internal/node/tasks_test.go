package node

import (
	"fmt"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/home"
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/shard"
	"github.com/parterre-kv/parterre/regions"
)

func TestMoveRestsOnlyForUsers(t *testing.T) {
	for _, test := range []struct {
		took              time.Duration
		progressed, users bool
		want              time.Duration
	}{
		{30 * time.Millisecond, true, false, 0},
		{30 * time.Millisecond, true, true, restFactor * 30 * time.Millisecond},
		{taskRound, true, true, longestRest},
		{taskRound, false, true, taskPause},
		{0, false, false, taskPause},
	} {
		if got := restAfter(test.took, test.progressed, test.users); got != test.want {
			t.Errorf("%+v: got %v", test, got)
		}
	}
}

// stepping returns the leader of home 0 of two, whose feeder nobody runs, and
// a step that sends its records to region 1.
func stepping(t *testing.T) (*host, *shard.Command) {
	h, things := &host{}, layout.Collection(1, 2)
	h.replica = alone[*shard.Shard, shard.Command, shard.Outcome](t, shard.Decode, func() *shard.Shard { return shard.New(layout.First(0, 2), shard.Standard()) })
	write := home.Write{Collection: things}
	for i := 0; len(write.Ops) < 10; i++ {
		if id := fmt.Sprint(i); regions.Home(regions.Slot(regions.Hash(id)), 2) == 0 {
			write.Ops = append(write.Ops, home.Op{Index: i, Verb: home.Put, Record: record.New(id, nil, "")})
		}
	}
	next, err := regions.Cut(2, 0, make([]regions.Point, 1))
	if f := h.propose(patient(t), shard.Command{Write: &write}).Failure; f != nil || err != nil {
		t.Fatal(f, err)
	}
	return h, &shard.Command{Directive: &meta.Directive{Collection: things, Phase: meta.Filling, Era: 1, Groups: 2, Map: next}}
}

func TestStepIsAnsweredOnceItsRecordsAreDelivered(t *testing.T) {
	h, step := stepping(t)
	f, answered := h.feeder(1), make(chan *response, 1)
	go func() { answered <- h.serveDirective(t.Context(), step, 2*patience) }()
	awaitWaiting := func() {
		t.Helper()
		eventually(t, "the step waiting for the feeder", func() bool {
			if len(answered) > 0 {
				t.Fatalf("it was answered with %d delivered", f.delivered.Load())
			}
			f.advanced.mu.Lock()
			defer f.advanced.mu.Unlock()
			return f.advanced.ch != nil
		})
	}
	awaitWaiting()
	var last uint64
	h.view(func(s *shard.Shard) {
		items := s.Home.Pending(1, 0, feedBatchBytes).Items
		last = items[len(items)-1].Position
	})
	f.advance(last - 1)
	awaitWaiting()
	f.advance(last)
	eventually(t, "the answer", func() bool { return len(answered) > 0 })
	if resp := <-answered; resp.Failure != nil || resp.Outcome.Moved != 10 {
		t.Errorf("got %+v and %+v", resp.Failure, resp.Outcome)
	}
}

func TestStepDoesNotWaitForeverForALostRegion(t *testing.T) {
	h, step := stepping(t)
	ctx := patient(t)
	if resp := h.serveDirective(ctx, step, time.Millisecond); resp.Failure != nil || !resp.Outcome.Worked || ctx.Err() != nil {
		t.Errorf("got %+v and %+v", resp.Failure, resp.Outcome)
	}
}
