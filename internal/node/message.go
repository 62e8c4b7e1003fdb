package node

import (
	"context"
	"errors"
	"time"

	"github.com/parterre-kv/parterre/internal/changelog"
	"github.com/parterre-kv/parterre/internal/layout"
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

// request is what one server asks of another, or of itself. Beside Group and
// Archive, one field is set.
type request struct {
	Group uint64 `msgpack:",omitempty"` // its serial, unless the request is for any server
	// Archive turns Head, Poll and Changes to the logs of a group that is gone.
	Archive *archive `msgpack:",omitempty"`

	// For the leader of any group.
	Barrier bool `msgpack:",omitempty"`

	// For the leader of a data group.
	Write   *writeRequest  `msgpack:",omitempty"`
	Get     *getRequest    `msgpack:",omitempty"`
	Command *shard.Command `msgpack:",omitempty"`
	Census  *censusRequest `msgpack:",omitempty"`
	Head    *headRequest   `msgpack:",omitempty"`
	Poll    *pollRequest   `msgpack:",omitempty"`

	// For any server of a data group.
	Search  *region.Request `msgpack:",omitempty"`
	Changes *ChangesRequest `msgpack:",omitempty"`
	Tally   *tallyRequest   `msgpack:",omitempty"`
	CatchUp bool            `msgpack:",omitempty"`

	// For the leader of the metadata group.
	Amend    *amendRequest   `msgpack:",omitempty"`
	Follow   *followRequest  `msgpack:",omitempty"`
	Propose  *proposeRequest `msgpack:",omitempty"`
	Petition *petition       `msgpack:",omitempty"` // any other server passes it on

	// For any server.
	Survey *surveyRequest `msgpack:",omitempty"`
	Look   *lookRequest   `msgpack:",omitempty"`
	Pull   *uint64        `msgpack:",omitempty"` // its catalog, for a copy at this revision
	Push   *meta.Update   `msgpack:",omitempty"` // a whole catalog
	Ping   bool           `msgpack:",omitempty"`
}

// response has a Failure, or the fields that answer its request.
type response struct {
	Failure *failure `msgpack:",omitempty"`

	Outcome  *shard.Outcome    `msgpack:",omitempty"`
	Records  []record.Record   `msgpack:",omitempty"`
	Dropped  bool              `msgpack:",omitempty"`
	Reply    *region.Reply     `msgpack:",omitempty"`
	Head     *head             `msgpack:",omitempty"`
	Changes  *changelog.Page   `msgpack:",omitempty"`
	Tapped   *tap.Reply        `msgpack:",omitempty"`
	Tally    *tally            `msgpack:",omitempty"`
	Amended  *meta.Outcome     `msgpack:",omitempty"`
	Update   *meta.Update      `msgpack:",omitempty"` // unless the caller's copy is as new
	Shortage string            `msgpack:",omitempty"`
	Refused  string            `msgpack:",omitempty"` // a petition, for this reason
	Census   *partition.Demand `msgpack:",omitempty"`
	Proposed *plan.Move        `msgpack:",omitempty"`
	Loads    []load            `msgpack:",omitempty"`
	Sight    *sight            `msgpack:",omitempty"`
	Pulse    *pulse            `msgpack:",omitempty"`

	inDoubt bool // an earlier attempt may yet take effect
}

// failure ends one attempt. Another, perhaps at another server, may succeed.
type failure struct {
	Cause          string
	Leader         string // who to try instead, if known
	Leads          bool   // the server does, and is the one to ask again
	Late           bool   // the caller's time ran out
	Telling        bool   // though Late, Cause says what the time went on
	Unanswered     bool   // the server said nothing
	Overloaded     bool
	Final          bool // trying again at once is no use
	MayHaveApplied bool

	Slots    *layout.Slots // the home's, if an id is not its own
	Revision uint64        // of the server's catalog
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
	return &response{Failure: &failure{Cause: "it is not the leader", Leader: serverOf(leader)}}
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
	resp := n.handle(ctx, &req)
	if resp.Failure != nil {
		resp.Failure.Revision = n.catalog().Revision()
	}
	return pack.Marshal(messageFormat, resp)
}

var (
	errNoReplica  = errors.New("it is running no replica of that group")
	errBadRequest = errors.New("it does not know this request")
)

func (n *Node) handle(ctx context.Context, req *request) *response {
	switch {
	case req.Group != 0:
		r := n.seats.find(req.Group)
		switch {
		case r == nil:
			return fail(errNoReplica, false)
		case r.data != nil:
			return r.data.handle(ctx, req)
		}
		return r.meta.handle(ctx, req)
	case req.Ping:
		return &response{Pulse: n.pulse()}
	case req.Survey != nil:
		return n.serveSurvey(req.Survey)
	case req.Look != nil:
		return n.serveLook(req.Look)
	case req.Pull != nil:
		return &response{Update: n.updateFor(*req.Pull)}
	case req.Push != nil:
		n.learn(req.Push)
		return &response{}
	case req.Petition != nil:
		return n.passOn(ctx, req.Petition)
	}
	return fail(errBadRequest, false)
}
