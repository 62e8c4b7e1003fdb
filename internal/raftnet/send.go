package raftnet

import (
	"errors"
	"io"
	"math"
	"time"

	"github.com/hashicorp/raft"
)

const (
	// maxMessageBytes bounds the entries in a message, unless it has only one.
	maxMessageBytes = 4 << 20
	// absence is how many timeouts a follower may be away before that is logged.
	absence = 5
	// resendPause is the wait between attempts to reach a follower.
	resendPause = 150 * time.Millisecond
)

// follower is what the leader of one term knows of another member.
type follower struct {
	term     uint64
	wants    uint64    // the oldest entry it needs us to keep; 0 if it is away
	lost     time.Time // when heartbeats began to fail; zero while they succeed
	reported bool
}

func (t *Transport) update(id raft.ServerID, term uint64, change func(*follower)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	f := t.followers[id]
	if f.term > term {
		return
	}
	if f.term < term {
		f = follower{term: term}
	}
	change(&f)
	t.followers[id] = f
}

// Wanted returns the oldest entry that a reachable follower needs, so that one
// which is restoring a snapshot finds the log that follows it still there.
func (t *Transport) Wanted() uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	oldest := uint64(math.MaxUint64)
	for _, f := range t.followers {
		if f.wants != 0 && t.in(raft.Leader, f.term) {
			oldest = min(oldest, f.wants)
		}
	}
	return oldest
}

// call makes a call that is safe to repeat. A pooled connection may have died
// unnoticed, so a quick failure is tried again until the pool is used up.
func (t *Transport) call(send func() error) (err error) {
	for range poolSize + 1 {
		if err := t.ctx.Err(); err != nil {
			return err
		}
		began := time.Now()
		if err = send(); err == nil || errors.Is(err, errDial) || time.Since(began) >= callTimeout {
			break
		}
	}
	return err
}

func isHeartbeat(req *raft.AppendEntriesRequest) bool {
	return req.PrevLogEntry == 0 && len(req.Entries) == 0
}

// AppendEntries sends a heartbeat, or entries. Raft meets repeated failures to
// send entries with a backoff of up to ten seconds, so it is shown none: the
// call goes on trying for as long as this member leads.
func (t *Transport) AppendEntries(id raft.ServerID, addr raft.ServerAddress, req *raft.AppendEntriesRequest, resp *raft.AppendEntriesResponse) error {
	if isHeartbeat(req) {
		return t.heartbeat(id, addr, *req, resp)
	}
	part, rest := *req, req.Entries
	for {
		n := fitting(rest)
		part.Entries, rest = rest[:n], rest[n:]
		if err := t.persist(id, addr, &part, resp); err != nil || !resp.Success {
			return err
		}
		if n > 0 {
			part.PrevLogEntry, part.PrevLogTerm = part.Entries[n-1].Index, part.Entries[n-1].Term
		}
		t.update(id, req.Term, func(f *follower) { f.wants = part.PrevLogEntry })
		if len(rest) == 0 {
			return nil
		}
	}
}

// fitting returns how many of the entries go in the next message.
func fitting(entries []*raft.Log) int {
	size := 0
	for i, entry := range entries {
		if size += len(entry.Data); size > maxMessageBytes && i > 0 {
			return i
		}
	}
	return len(entries)
}

// persist repeats a request until it is answered or the term of office ends.
func (t *Transport) persist(id raft.ServerID, addr raft.ServerAddress, req *raft.AppendEntriesRequest, resp *raft.AppendEntriesResponse) error {
	// Raft builds a request entry by entry, off its main goroutine. One finished
	// after the term ended may join this leader's entries to its successor's.
	if t.deposed(req.Term) {
		return raft.ErrLeadershipLost
	}
	for {
		err := t.call(func() error { return t.NetworkTransport.AppendEntries(id, addr, req, resp) })
		if err == nil || !t.pause(resendPause) || !t.in(raft.Leader, req.Term) {
			return err
		}
	}
}

// heartbeat adds the commit index, which lets Raft's own idle appends be rare.
func (t *Transport) heartbeat(id raft.ServerID, addr raft.ServerAddress, req raft.AppendEntriesRequest, resp *raft.AppendEntriesResponse) error {
	if t.in(raft.Leader, req.Term) {
		// Checked again, because a later term's commit index says nothing of this term's log.
		if commit := t.raft.CommitIndex(); t.in(raft.Leader, req.Term) {
			req.LeaderCommitIndex = commit
		}
	}
	err := t.call(func() error { return t.NetworkTransport.AppendEntries(id, addr, &req, resp) })
	if !t.in(raft.Leader, req.Term) {
		return err
	}
	if err != nil {
		t.stream.hangUp(addr)
	}
	t.noteContact(id, req.Term, err)
	return err
}

// noteContact logs a follower's long absence once, and then its return.
func (t *Transport) noteContact(id raft.ServerID, term uint64, err error) {
	var gone, back bool
	t.update(id, term, func(f *follower) {
		if err == nil {
			back, f.lost, f.reported = f.reported, time.Time{}, false
			return
		}
		if f.wants = 0; f.lost.IsZero() {
			f.lost = time.Now()
		}
		gone = !f.reported && time.Since(f.lost) > absence*t.cfg.Timeout
		f.reported = f.reported || gone
	})
	switch {
	case gone:
		t.cfg.Logger.Warn("member unreachable", "member", string(id), "error", err)
	case back:
		t.cfg.Logger.Info("member reachable again", "member", string(id))
	}
}

// InstallSnapshot sends a snapshot, once the follower answers: each failed
// attempt adds to Raft's backoff and reads the snapshot through. A failure is
// reported as a refusal, which Raft retries without waiting for a new entry.
func (t *Transport) InstallSnapshot(id raft.ServerID, addr raft.ServerAddress, req *raft.InstallSnapshotRequest, resp *raft.InstallSnapshotResponse, data io.Reader) error {
	ping := &raft.AppendEntriesRequest{RPCHeader: req.RPCHeader, Term: req.Term}
	var pong raft.AppendEntriesResponse
	if err := t.persist(id, addr, ping, &pong); err != nil {
		return err
	}
	t.update(id, req.Term, func(f *follower) { f.wants = req.LastLogIndex })
	err := t.NetworkTransport.InstallSnapshot(id, addr, req, resp, data)
	if err == nil {
		return nil
	}
	t.cfg.Logger.Debug("snapshot not installed", "member", string(id), "error", err)
	// Raft counts a refusal as contact, so there must be some.
	err = t.persist(id, addr, ping, &pong)
	*resp = raft.InstallSnapshotResponse{Term: pong.Term}
	return err
}
