package raftnet

import (
	"context"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/hashicorp/raft"
)

// absence is how many timeouts a follower may be away before that is logged.
const absence = 5

// follower is what the leader of one term knows of another member.
type follower struct {
	term     uint64
	match    uint64    // the newest entry that it is known to have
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
	if t.updated != nil {
		close(t.updated)
		t.updated = nil
	}
}

// Wanted returns the oldest entry that a reachable follower needs, so that one
// which is restoring a snapshot finds the log that follows it still there.
func (t *Transport) Wanted() uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	oldest := uint64(math.MaxUint64)
	for id, f := range t.followers {
		if f.wants != 0 && t.leads(id, f.term) {
			oldest = min(oldest, f.wants)
		}
	}
	return oldest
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

// Ping reports whether a follower answers, now, to this member as the leader of term.
func (t *Transport) Ping(ctx context.Context, id string, term uint64) bool {
	return !t.deposed(term) && within(ctx, func() error {
		var resp raft.AppendEntriesResponse
		req := raft.AppendEntriesRequest{RPCHeader: header(t.cfg.ID), Term: term}
		err := t.call(func() error {
			return t.NetworkTransport.AppendEntries(raft.ServerID(id), raft.ServerAddress(id), &req, &resp)
		})
		if err == nil && !resp.Success {
			return raft.ErrLeadershipLost
		}
		return err
	}) == nil
}

// within stops waiting for a call when ctx ends. Raft's calls take no context.
func within(ctx context.Context, call func() error) error {
	outcome := make(chan error, 1)
	go func() { outcome <- call() }()
	select {
	case err := <-outcome:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// AwaitMatch reports whether a follower has stored the log of term's leader up
// to index, and waits for that until ctx ends.
func (t *Transport) AwaitMatch(ctx context.Context, id string, term, index uint64) bool {
	for {
		t.mu.Lock()
		if t.updated == nil {
			t.updated = make(chan struct{})
		}
		f, updated := t.followers[raft.ServerID(id)], t.updated
		t.mu.Unlock()
		if f.term == term && f.match >= index {
			return true
		}
		select {
		case <-updated:
		case <-ctx.Done():
			return false
		}
	}
}

// members returns the latest configuration. Call it only after Start.
func (t *Transport) members() []raft.Server {
	return t.raft.GetConfiguration().Configuration().Servers
}

func (t *Transport) isMember(id raft.ServerID) bool {
	return slices.ContainsFunc(t.members(), func(m raft.Server) bool { return m.ID == id })
}

func votes(members []raft.Server, id raft.ServerID) bool {
	return slices.ContainsFunc(members, func(m raft.Server) bool { return m.ID == id && m.Suffrage == raft.Voter })
}

// leads reports whether this member leads in term, with id among its followers.
func (t *Transport) leads(id raft.ServerID, term uint64) bool {
	return t.in(raft.Leader, term) && t.isMember(id)
}

// forgetDeparted drops what is kept for former members. Raft's pool of
// connections can only be emptied whole.
func (t *Transport) forgetDeparted() {
	for t.pause(t.cfg.Timeout) {
		t.mu.Lock()
		maps.DeleteFunc(t.followers, func(id raft.ServerID, _ follower) bool { return !t.isMember(id) })
		t.mu.Unlock()
		for _, peer := range t.stream.peers() {
			if !t.isMember(raft.ServerID(peer)) {
				t.stream.hangUp(peer)
				t.CloseStreams()
			}
		}
	}
}
