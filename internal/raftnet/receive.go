package raftnet

import (
	"io"
	"math"
	"time"

	"github.com/hashicorp/raft"
)

// inboxSize is far above the one message at a time that each peer sends.
const inboxSize = 64

// notice is the latest word from a leader: that it leads in term, and that its
// log is committed up to commit.
type notice struct {
	leader       string
	term, commit uint64
	heard        time.Time
}

// Consumer returns the messages for Raft.
func (t *Transport) Consumer() <-chan raft.RPC { return t.toRaft }

// SetHeartbeatHandler declines Raft's handler. It changes the term off the main
// goroutine, which lets a deposed leader write entries in its successor's term.
func (t *Transport) SetHeartbeatHandler(func(raft.RPC)) {}

// Notify passes on what the leader of term has just said of its commit index.
// Entries up to there are applied as soon as this member has them.
func (t *Transport) Notify(leader string, term, commit uint64) {
	t.mu.Lock()
	if term > t.notice.term || (term == t.notice.term && commit > t.notice.commit) {
		t.notice = notice{leader: leader, term: term, commit: commit}
	}
	current := term == t.notice.term
	if current {
		t.notice.heard = time.Now()
	}
	t.mu.Unlock()
	if current {
		select {
		case t.noticed <- struct{}{}:
		default:
		}
	}
}

func (t *Transport) latestNotice() notice {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.notice
}

// receive answers a heartbeat of the current term at once, so that a slow disk
// or a long restore here does not cost the leader its quorum. The answer
// changes nothing; Raft hears of the heartbeat when it is next free.
func (t *Transport) receive() {
	for {
		var rpc raft.RPC
		select {
		case rpc = <-t.NetworkTransport.Consumer():
		case <-t.ctx.Done():
			return
		}
		if req, ok := rpc.Command.(*raft.AppendEntriesRequest); ok && isHeartbeat(req) {
			t.Notify(string(req.ID), req.Term, req.LeaderCommitIndex)
			if req.Term == t.raft.CurrentTerm() {
				rpc.Respond(&raft.AppendEntriesResponse{Term: req.Term, Success: true}, nil)
				continue
			}
		}
		select {
		case t.inbox <- rpc:
		case <-t.ctx.Done():
			return
		}
	}
}

// relay hands Raft one message at a time, so that each is judged against the
// log as Raft will find it.
func (t *Transport) relay() {
	for {
		select {
		case rpc := <-t.inbox:
			// Once stopping, Raft may still be reading a snapshot from the
			// connection, which an answer would hand to a second reader.
			// An answer may vouch for entries that this member appended while it led.
			if reply := t.handle(rpc); t.awaitSync(math.MaxUint64) == nil && t.ctx.Err() == nil {
				rpc.RespChan <- reply
			}
		case <-t.noticed:
			t.deliverNotice(t.latestNotice())
		case <-t.ctx.Done():
			return
		}
	}
}

func (t *Transport) handle(rpc raft.RPC) raft.RPCResponse {
	switch req := rpc.Command.(type) {
	case *raft.AppendEntriesRequest:
		adjust(req, t.latestNotice(), t.settled())
	case *raft.RequestPreVoteRequest:
		if !t.admitCandidate(&req.RPCHeader) {
			return raft.RPCResponse{Response: new(raft.RequestPreVoteResponse)}
		}
		return t.preVote(rpc, t.bidOf(req))
	case *raft.RequestVoteRequest:
		if !t.admitCandidate(&req.RPCHeader) {
			return raft.RPCResponse{Response: new(raft.RequestVoteResponse)}
		}
	case *raft.TimeoutNowRequest:
		if err := t.checkNomination(req); err != nil {
			return raft.RPCResponse{Response: new(raft.TimeoutNowResponse), Error: err}
		}
	case *raft.InstallSnapshotRequest:
		rpc.Reader = incoming{t, req.Term, rpc.Reader}
		// Raft would install it, and turn the machine back under its readers.
		if req.Term == t.raft.CurrentTerm() &&
			(req.LastLogIndex <= t.raft.AppliedIndex() || t.store.Holds(req.LastLogIndex, req.LastLogTerm)) {
			_, err := io.Copy(io.Discard, rpc.Reader)
			return raft.RPCResponse{Response: &raft.InstallSnapshotResponse{Term: req.Term, Success: true}, Error: err}
		}
	}
	return t.deliver(rpc)
}

func (t *Transport) preVote(rpc raft.RPC, b bid) raft.RPCResponse {
	reply := t.deliver(rpc)
	if vote, ok := reply.Response.(*raft.RequestPreVoteResponse); ok && vote.Granted {
		if vote.Granted = t.favour(b); vote.Granted {
			t.backed.Store(new(time.Now()))
		}
	}
	return reply
}

// settled returns the last entry of the snapshot that Raft stands on.
func (t *Transport) settled() uint64 { return min(t.store.SnapshotIndex(), t.raft.AppliedIndex()) }

// adjust rewrites an append into one that Raft handles correctly.
func adjust(req *raft.AppendEntriesRequest, latest notice, settled uint64) {
	if latest.term == req.Term {
		req.LeaderCommitIndex = max(req.LeaderCommitIndex, latest.commit)
	}
	// Raft commits up to the end of its own log, whose tail may be a deposed
	// leader's. Only what this message vouches for is known to be right.
	req.LeaderCommitIndex = min(req.LeaderCommitIndex, req.PrevLogEntry+uint64(len(req.Entries)))

	// What a snapshot covers is committed, so every leader agrees with it. Raft
	// would look for it in the log, find nothing or a stale entry, refuse, and
	// be sent the snapshot again without end. A PrevLogEntry of 0 is not checked.
	if req.PrevLogEntry <= settled {
		req.Entries = req.Entries[min(settled-req.PrevLogEntry, uint64(len(req.Entries))):]
		req.PrevLogEntry, req.PrevLogTerm = 0, 0
	}
}

// deliverNotice gives Raft the empty append that the leader might have sent: a
// bare heartbeat, or one that commits if the log already reaches that far.
func (t *Transport) deliverNotice(n notice) {
	req := &raft.AppendEntriesRequest{RPCHeader: header(n.leader), Term: n.term}
	if n.commit > t.raft.AppliedIndex() && t.store.Holds(n.commit, n.term) {
		req.PrevLogEntry, req.PrevLogTerm, req.LeaderCommitIndex = n.commit, n.term, n.commit
	}
	t.deliver(raft.RPC{Command: req})
}

func (t *Transport) deliver(rpc raft.RPC) raft.RPCResponse {
	stopped := raft.RPCResponse{Error: raft.ErrTransportShutdown}
	if t.ctx.Err() != nil {
		return stopped
	}
	reply := make(chan raft.RPCResponse, 1)
	rpc.RespChan = reply
	select {
	case t.toRaft <- rpc:
	case <-t.ctx.Done():
		return stopped
	}
	select {
	case r := <-reply:
		return r
	case <-t.ctx.Done():
		return stopped
	}
}
