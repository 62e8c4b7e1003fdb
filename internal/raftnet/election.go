package raftnet

import (
	"errors"
	"time"

	"github.com/hashicorp/raft"
)

// canvassPause is the wait before a voter that refused a pre-vote is asked again.
const canvassPause = 50 * time.Millisecond

var errRetired = errors.New("this member no longer stands for election")

// watchLeader makes Raft notice silence on time. Left alone it looks only every
// one to two timeouts, so a dead leader goes unnoticed for up to three, and a
// new group waits at least one. Voters take turns, in the configuration's
// order, so that they do not split the vote.
func (t *Transport) watchLeader() {
	for wait := t.turn(); t.pause(wait); {
		turn := t.turn()
		heard := t.raft.LastContact()
		if backed := *t.backed.Load(); backed.After(heard) {
			heard = backed
		}
		if silence := time.Since(heard); silence < t.cfg.Timeout+turn {
			wait = t.cfg.Timeout + turn - silence
			continue
		}
		if t.raft.State() == raft.Follower {
			t.checkNow()
		}
		wait = t.cfg.Timeout
	}
}

func (t *Transport) turn() time.Duration { return time.Duration(t.rank()) * t.cfg.Timeout / 8 }

// admitCandidate reports whether this member takes part in elections, which an
// empty one does not. Raft refuses a candidate whose promotion it has yet to hear
// of, though that one may be the only one that can win. So the request is given
// the id of a known voter; the vote itself goes by address.
func (t *Transport) admitCandidate(from *raft.RPCHeader) bool {
	for _, member := range t.members() {
		if member.Suffrage == raft.Voter {
			from.ID = []byte(member.ID)
			return true
		}
	}
	return false
}

// rank returns the number of voters listed before this member, or 0 for a non-voter.
func (t *Transport) rank() int {
	rank := 0
	for _, member := range t.members() {
		if member.Suffrage != raft.Voter {
			continue
		}
		if string(member.ID) == t.cfg.ID {
			return rank
		}
		rank++
	}
	return 0
}

// checkNow has Raft look at its timer, which it does whenever the timeout is lowered.
func (t *Transport) checkNow() {
	conf := t.raft.ReloadableConfig()
	for _, timeout := range []time.Duration{t.cfg.Timeout + 1, t.cfg.Timeout} {
		conf.HeartbeatTimeout = timeout
		if err := t.raft.ReloadConfig(conf); err != nil {
			t.cfg.Logger.Error("cannot hasten the election", "error", err)
		}
	}
}

// RequestPreVote goes on asking for one timeout. A voter refuses while it has
// yet to start, or to miss the old leader, and Raft would ask again only after
// one to two timeouts. It gives up once this member has backed a rival.
func (t *Transport) RequestPreVote(id raft.ServerID, addr raft.ServerAddress, req *raft.RequestPreVoteRequest, resp *raft.RequestPreVoteResponse) error {
	began := time.Now()
	for !t.retired.Load() {
		err := t.call(func() error { return t.NetworkTransport.RequestPreVote(id, addr, req, resp) })
		if err == nil && (resp.Granted || resp.Term > req.Term) {
			return nil
		}
		if !t.pause(canvassPause) || time.Since(began) > t.cfg.Timeout ||
			!t.in(raft.Candidate, req.Term-1) || t.backed.Load().After(began) {
			return err
		}
	}
	return errRetired
}

// RequestVote asks for a vote.
func (t *Transport) RequestVote(id raft.ServerID, addr raft.ServerAddress, req *raft.RequestVoteRequest, resp *raft.RequestVoteResponse) error {
	err := t.call(func() error { return t.NetworkTransport.RequestVote(id, addr, req, resp) })
	if t.retired.Load() {
		return errRetired
	}
	return err
}
