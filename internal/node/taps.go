package node

import (
	"context"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/internal/changelog"
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/search"
	"github.com/parterre-kv/parterre/internal/shard"
	"github.com/parterre-kv/parterre/internal/tap"
)

const (
	// longestPoll is how long a poll waits for a change. A leader that is cut off
	// steps down, so the next poll finds one that would have heard of it.
	longestPoll = time.Second
	// gatherFor is how long a poll rests after a look that finds it nothing.
	// One look at many changes costs the writers far less than many at one.
	gatherFor = 10 * time.Millisecond
	// A subscription ends when it has not been polled between two sweeps.
	sweepEvery = 10 * time.Second
	// tapsBytes bounds the filters in all of a server's taps.
	tapsBytes = 512 << 20
)

// taps holds a tap for each collection whose log is polled at this server.
type taps struct {
	mu     sync.Mutex
	byLog  map[logName]*lockedTap
	weight atomic.Int64
	// grown keeps a write to one collection from waking the polls of all the
	// others. Two that share a signal only look in vain.
	grown [meta.MaxCollections]signal
}

// logName is a collection, at this home or in one of its archives.
type logName struct {
	collection uint64
	archive    archive
}

type lockedTap struct {
	sync.Mutex
	*tap.Tap
	users int // guarded by taps.mu
}

// use calls do with a log's tap, which nobody else uses meanwhile.
func (ts *taps) use(log logName, do func(t *tap.Tap, room int)) {
	ts.mu.Lock()
	if ts.byLog == nil {
		ts.byLog = make(map[logName]*lockedTap)
	}
	t := ts.byLog[log]
	if t == nil {
		t = &lockedTap{Tap: tap.New(changesBytes, func() uint64 { return rand.Uint64() | 1 })}
		ts.byLog[log] = t
	}
	t.users++
	ts.mu.Unlock()

	t.Lock()
	before := t.Weight()
	do(t.Tap, before+tapsBytes-int(ts.weight.Load()))
	ts.weight.Add(int64(t.Weight() - before))
	t.Unlock()

	ts.mu.Lock()
	defer ts.mu.Unlock()
	if t.users--; t.users == 0 && t.Empty() {
		delete(ts.byLog, log)
	}
}

func (ts *taps) sweep() {
	ts.mu.Lock()
	logs := slices.Collect(maps.Keys(ts.byLog))
	ts.mu.Unlock()
	for _, log := range logs {
		ts.use(log, func(t *tap.Tap, _ int) { t.Sweep() })
	}
}

func (ts *taps) signal(collection uint64) *signal {
	return &ts.grown[layout.FirstMap(collection).Epoch()%uint64(len(ts.grown))]
}

// announce wakes the polls of the logs that a command may have changed.
func (ts *taps) announce(command shard.Command) {
	switch {
	case command.Write != nil:
		ts.signal(command.Write.Collection).fire()
	case command.Directive != nil && command.Directive.Phase == meta.Dropping:
		ts.signal(command.Directive.Collection).fire()
	case command.Expire != 0 || command.Order != nil || command.Piece != nil:
		for i := range ts.grown {
			ts.grown[i].fire()
		}
	}
}

type pollRequest struct {
	Collection uint64
	Poll       tap.Poll
}

// Poll takes a poll to a home's leader. Any replica could answer, but all servers
// must ask the same one for a change to be matched only once. Without edits, it
// waits a while for changes. The error is search.ErrDropped or an *Unreachable.
func (n *Node) Poll(ctx context.Context, home int, collection uint64, poll tap.Poll) (tap.Reply, error) {
	poll.Server = n.self
	resp, err := n.call(ctx, toLog(home, poll.After), request{Poll: &pollRequest{collection, poll}})
	switch {
	case err != nil:
		return tap.Reply{}, err
	case resp.Dropped:
		return tap.Reply{}, search.ErrDropped
	}
	return *resp.Tapped, nil
}

func (h *host) servePoll(ctx context.Context, req *pollRequest, a *archive) *response {
	for expired := time.After(longestPoll); ; {
		grown := h.taps.signal(req.Collection).next()
		resp := h.lookAtTap(req, a)
		if r := resp.Tapped; resp.Dropped || r.Subscription == 0 || r.Page.Trimmed || len(r.Page.Entries)+len(r.Page.Fences) > 0 || !req.Poll.Waits() {
			return resp
		}
		if err := h.n.pause(ctx, gatherFor); err != nil {
			return fail(err, false)
		}
		select {
		case <-grown:
		case <-ctx.Done():
			return fail(ctx.Err(), false)
		case <-h.group.Done():
			return fail(errNoReplica, false)
		case <-expired:
			return resp
		}
	}
}

func (h *host) lookAtTap(req *pollRequest, a *archive) *response {
	var resp response
	log := logName{collection: req.Collection}
	if a != nil {
		log.archive = *a
	}
	h.taps.use(log, func(t *tap.Tap, room int) {
		resp.Tapped = new(t.Serve(&req.Poll, func(after uint64) (tail changelog.Tail) {
			tail, resp.Dropped = h.tail(req.Collection, after, a)
			return tail
		}, room))
	})
	return &resp
}
