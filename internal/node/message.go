package node

import (
	"context"
	"errors"
	"time"

	"github.com/parterre-kv/parterre/internal/changelog"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/plan"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/region"
	"github.com/parterre-kv/parterre/internal/shard"
	"github.com/parterre-kv/parterre/internal/tap"
	"github.com/parterre-kv/parterre/partition"
)

var messageFormat = pack.Format{Name: "peer message", Version: 1}

// request is what one server asks of another, or of itself. One field is set.
type request struct {
	// For the leader of a data group.
	Write   *writeRequest  `msgpack:",omitempty"`
	Get     *getRequest    `msgpack:",omitempty"`
	Command *shard.Command `msgpack:",omitempty"`
	Census  *censusRequest `msgpack:",omitempty"`
	Head    *headRequest   `msgpack:",omitempty"`
	Poll    *pollRequest   `msgpack:",omitempty"`
	Barrier bool           `msgpack:",omitempty"`

	// For any server of a data group.
	Search  *region.Request `msgpack:",omitempty"`
	Changes *ChangesRequest `msgpack:",omitempty"`
	CatchUp bool            `msgpack:",omitempty"`

	// For the leader of the metadata group.
	Amend   *meta.Command   `msgpack:",omitempty"`
	Propose *proposeRequest `msgpack:",omitempty"`

	// For any server.
	Survey *surveyRequest `msgpack:",omitempty"`
	Look   *lookRequest   `msgpack:",omitempty"`
	Ping   bool           `msgpack:",omitempty"`
}

// response has a Failure, or the fields that answer its request.
type response struct {
	Failure *failure `msgpack:",omitempty"`

	Outcome   *shard.Outcome    `msgpack:",omitempty"`
	Record    record.Record     `msgpack:",omitempty"`
	Dropped   bool              `msgpack:",omitempty"`
	Reply     *region.Reply     `msgpack:",omitempty"`
	Head      uint64            `msgpack:",omitempty"`
	Changes   *changelog.Page   `msgpack:",omitempty"`
	Tapped    *tap.Reply        `msgpack:",omitempty"`
	Amended   *meta.Outcome     `msgpack:",omitempty"`
	Census    *partition.Demand `msgpack:",omitempty"`
	Proposed  *plan.Move        `msgpack:",omitempty"`
	Loads     []load            `msgpack:",omitempty"`
	Sight     *sight            `msgpack:",omitempty"`
	Leads     bool              `msgpack:",omitempty"`
	LeadsMeta bool              `msgpack:",omitempty"`
}

// failure ends one attempt. Another, perhaps at another server, may succeed.
type failure struct {
	Cause          string
	Leader         string // who to try instead, if known
	Late           bool   // the caller's time ran out
	Telling        bool   // though Late, Cause says what the time went on
	Unanswered     bool   // the server said nothing
	Overloaded     bool
	MayHaveApplied bool
}

func fail(err error, mayHaveApplied bool) *response {
	f := &failure{Cause: err.Error(), MayHaveApplied: mayHaveApplied}
	if f.Late = errors.Is(err, context.DeadlineExceeded) || errors.Is(err, context.Canceled); f.Late {
		f.Cause = "the deadline passed"
	}
	return &response{Failure: f}
}

// redirect refuses a request that needs the leader.
func redirect(leader string) *response {
	if leader == "" {
		return &response{Failure: &failure{Cause: "it knows of no leader"}}
	}
	return &response{Failure: &failure{Cause: "it is not the leader", Leader: leader}}
}

func (n *Node) servePeer(ctx context.Context, data []byte) []byte {
	req, err := pack.Unmarshal[request](messageFormat, data)
	if err != nil {
		return pack.Marshal(messageFormat, fail(err, false))
	}
	// Give up a little before the caller does, so that it learns the cause.
	if deadline, ok := ctx.Deadline(); ok {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadline(ctx, deadline.Add(-min(time.Until(deadline)/10, 100*time.Millisecond)))
		defer cancel()
	}
	return pack.Marshal(messageFormat, n.handle(ctx, &req))
}

func (n *Node) roles() *response {
	return &response{Leads: n.data.leader() == n.self.ID, LeadsMeta: n.meta.leader() == n.self.ID}
}

func (n *Node) handle(ctx context.Context, req *request) *response {
	if req.Write != nil || req.Get != nil || req.Search != nil && !req.Search.Query.Internal {
		n.served.Store(true)
	}
	switch {
	case req.Ping:
		return n.roles()
	case req.Survey != nil:
		return n.serveSurvey(req.Survey)
	case req.Look != nil:
		return n.serveLook(req.Look)
	case req.Propose != nil:
		return n.servePropose(ctx, req.Propose)
	case req.Amend != nil:
		return n.serveAmend(ctx, req.Amend)
	case req.Search != nil:
		return n.serveSearch(ctx, req.Search)
	case req.Changes != nil:
		return n.serveChanges(ctx, req.Changes)
	case req.CatchUp:
		if err := n.readBarrier(ctx); err != nil {
			return fail(err, false)
		}
		return &response{}
	}

	if leader := n.data.leader(); leader != n.self.ID {
		return redirect(leader)
	}
	switch {
	case req.Write != nil:
		return n.serveWrite(ctx, req.Write)
	case req.Poll != nil:
		return n.servePoll(ctx, req.Poll)
	case req.Command != nil && req.Command.Directive != nil:
		return n.serveDirective(ctx, req.Command, longestDelivery)
	case req.Command != nil:
		return n.propose(ctx, *req.Command)
	}

	if err := n.data.group.Read(ctx); err != nil {
		return fail(err, false)
	}
	switch {
	case req.Get != nil:
		return n.serveGet(req.Get)
	case req.Census != nil:
		return n.serveCensus(req.Census)
	case req.Head != nil:
		return n.serveHead(ctx, req.Head)
	case req.Barrier:
		return &response{}
	}
	return fail(errors.New("it does not know this request"), false)
}
