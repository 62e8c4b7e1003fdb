package node

import (
	"context"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/internal/meta"
)

func TestUserDoesNotWaitOutASlowLook(t *testing.T) {
	n := &Node{}
	r := &registry{n: n}
	r.replica = alone[*meta.Catalog, meta.Command, meta.Outcome](t, meta.Decode, func() *meta.Catalog { return meta.New(nil) })
	n.planning.proposals = make(chan proposal)
	ctx, cancel := context.WithCancel(t.Context())
	answered := make(chan *response, 1)
	go func() { answered <- r.servePropose(ctx, &proposeRequest{Collection: 1}) }()

	<-n.planning.proposals
	cancel()
	eventually(t, "an answer", func() bool { return len(answered) > 0 })
	if f := (<-answered).Failure; f == nil || !f.Late || !strings.Contains(f.Cause, "planner") {
		t.Errorf("got %+v", f)
	}
}
