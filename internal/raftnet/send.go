package raftnet

import (
	"errors"
	"io"
	"time"

	"github.com/hashicorp/raft"
)

const (
	// maxMessageBytes bounds the entries in a message, unless it has only one.
	maxMessageBytes = 4 << 20
	// resendPause is the wait between attempts to reach a follower.
	resendPause = 150 * time.Millisecond
	// commitPause is the wait between looks at the commit index.
	commitPause = 2 * time.Millisecond
)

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
	t.withholdDismissal(id, req)
	part, rest := *req, req.Entries
	for {
		n := fitting(rest)
		part.Entries, rest = rest[:n], rest[n:]
		if err := t.persist(id, addr, &part, resp); err != nil {
			return err
		}
		if !resp.Success { // it is back, and about to be sent older entries or a snapshot
			t.update(id, req.Term, func(f *follower) { f.wants = max(1, min(resp.LastLog, part.PrevLogEntry)) })
			return nil
		}
		if n > 0 {
			part.PrevLogEntry, part.PrevLogTerm = part.Entries[n-1].Index, part.Entries[n-1].Term
		}
		t.update(id, req.Term, func(f *follower) { f.wants, f.match = part.PrevLogEntry, max(f.match, part.PrevLogEntry) })
		if len(rest) == 0 {
			// With this answer Raft may commit, counting the leader's own copy.
			return t.awaitSync(part.PrevLogEntry)
		}
	}
}

// withholdDismissal keeps a configuration in which id has no vote from it, until
// that is committed. Were it the only survivor to have the entry, it would
// neither stand nor vote for the others, which still need it.
func (t *Transport) withholdDismissal(id raft.ServerID, req *raft.AppendEntriesRequest) {
	for _, entry := range req.Entries {
		if entry.Type != raft.LogConfiguration || votes(raft.DecodeConfiguration(entry.Data).Servers, id) {
			continue
		}
		for t.in(raft.Leader, req.Term) && t.raft.CommitIndex() < entry.Index {
			t.pause(commitPause)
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

// persist repeats a request until it is answered, the term of office ends or
// the follower is removed.
func (t *Transport) persist(id raft.ServerID, addr raft.ServerAddress, req *raft.AppendEntriesRequest, resp *raft.AppendEntriesResponse) error {
	// Raft builds a request entry by entry, off its main goroutine. One finished
	// after the term ended may join this leader's entries to its successor's.
	if t.deposed(req.Term) {
		return raft.ErrLeadershipLost
	}
	for {
		err := t.call(func() error { return t.NetworkTransport.AppendEntries(id, addr, req, resp) })
		if err == nil || !t.pause(resendPause) || !t.leads(id, req.Term) {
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
	if t.isMember(id) {
		t.noteContact(id, req.Term, err)
	}
	return err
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
