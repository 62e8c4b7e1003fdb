package raftnet

import (
	"errors"
	"math"
	"time"

	"github.com/hashicorp/raft"
)

// canvassPause is the wait before a voter that refused a pre-vote is asked again.
const canvassPause = 50 * time.Millisecond

var errCampaignOver = errors.New("this member is no longer standing")

// watchLeader makes Raft notice silence on time. Left alone it looks only every
// one to two timeouts, so a dead leader goes unnoticed for up to three, and a
// new group waits at least one. Voters take turns, so that they do not split the vote.
func (t *Transport) watchLeader() {
	for wait := t.turn(); t.pause(wait); {
		silence := min(time.Since(t.raft.LastContact()), time.Since(*t.backed.Load()))
		if silence < t.cfg.Timeout {
			wait = t.cfg.Timeout - silence
			continue
		}
		if wait = t.cfg.Timeout + t.turn() - silence; wait > 0 {
			continue
		}
		if t.raft.State() == raft.Follower {
			t.checkNow()
		}
		wait = t.cfg.Timeout
	}
}

// turn is how long this member lets others go first: an eighth of the timeout
// for each voter listed before it, other than the leader that they are replacing.
func (t *Transport) turn() (wait time.Duration) {
	lost := t.latestNotice().leader
	for _, member := range t.members() {
		if string(member.ID) == t.cfg.ID {
			return wait
		}
		if member.Suffrage == raft.Voter && string(member.ID) != lost {
			wait += t.cfg.Timeout / 8
		}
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

// standDown makes Raft, if it is still in term, a follower that knows no leader.
// An append from nobody does that, and one that matches no log does nothing else.
func (t *Transport) standDown(term uint64) {
	t.deliver(raft.RPC{Command: &raft.AppendEntriesRequest{RPCHeader: header(""), Term: term, PrevLogEntry: math.MaxUint64}})
}

// admitCandidate prepares Raft for a request for a vote or pre-vote, and reports
// whether this member takes part in elections, which an empty one does not.
func (t *Transport) admitCandidate(from *raft.RPCHeader) bool {
	// Raft stays loyal to a silent leader until the moment that it stands itself,
	// so the first to win a pre-vote would always have a rival.
	if _, leader := t.raft.LeaderWithID(); leader != "" && t.raft.State() == raft.Follower &&
		time.Since(t.raft.LastContact()) >= t.cfg.Timeout && time.Since(t.latestNotice().heard) >= t.cfg.Timeout {
		t.standDown(t.raft.CurrentTerm())
	}
	// Raft refuses a candidate whose promotion it has yet to hear of, though that
	// may be the only one that can win. So the request is given the id of a known
	// voter; the vote itself goes by address.
	for _, member := range t.members() {
		if member.Suffrage == raft.Voter {
			from.ID = []byte(member.ID)
			return true
		}
	}
	return false
}

// RequestPreVote goes on asking for as long as the campaign lasts. A voter refuses
// while it has yet to start, or to miss the old leader, and Raft would ask again
// only after one to two timeouts.
func (t *Transport) RequestPreVote(id raft.ServerID, addr raft.ServerAddress, req *raft.RequestPreVoteRequest, resp *raft.RequestPreVoteResponse) error {
	select {
	case <-t.started:
	case <-t.ctx.Done():
		return errCampaignOver
	}
	own := t.bidOf(req)
	if t.campaign.Swap(req) != req && !t.retired.Load() {
		t.favour(own)
	}
	for !t.retired.Load() && t.in(raft.Candidate, req.Term-1) && t.campaign.Load() == req {
		if !t.yields(own) {
			err := t.call(func() error { return t.NetworkTransport.RequestPreVote(id, addr, req, resp) })
			if err == nil && (resp.Term > req.Term || (resp.Granted && !t.yields(own))) {
				return nil
			}
		}
		t.pause(canvassPause)
	}
	return errCampaignOver
}

// RequestVote asks for a vote.
func (t *Transport) RequestVote(id raft.ServerID, addr raft.ServerAddress, req *raft.RequestVoteRequest, resp *raft.RequestVoteResponse) error {
	began := time.Now()
	err := t.call(func() error { return t.NetworkTransport.RequestVote(id, addr, req, resp) })
	if t.retired.Load() {
		return errCampaignOver
	}
	if err == nil && !resp.Granted && resp.Term <= req.Term {
		go t.standAgain(req.Term, time.Since(began))
	}
	return err
}

// standAgain ends an election that nobody has won, soon after a refusal. Raft
// would wait one to two timeouts. A slow answer shows that a winner needs longer.
func (t *Transport) standAgain(term uint64, answerTook time.Duration) {
	if t.pause(t.cfg.Timeout/4+2*answerTook) && t.in(raft.Candidate, term) && t.pause(t.turn()) &&
		t.in(raft.Candidate, term) && t.abandoned.Swap(term) != term {
		t.standDown(term)
		t.checkNow()
	}
}
