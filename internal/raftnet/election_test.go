package raftnet

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/raft"
)

// seat makes the follower the last of these voters.
func (p *pair) seat(others ...string) {
	var members raft.Configuration
	for _, id := range append(others, "follower") {
		members.Servers = append(members.Servers, raft.Server{ID: raft.ServerID(id), Address: raft.ServerAddress(id)})
	}
	var resp raft.AppendEntriesResponse
	p.must(p.leader.AppendEntries("follower", "follower", &raft.AppendEntriesRequest{
		RPCHeader: header("leader"), Term: term,
		Entries: []*raft.Log{{Index: 1, Term: term, Type: raft.LogConfiguration, Data: raft.EncodeConfiguration(members)}},
	}, &resp))
}

func (p *pair) preVotes(candidate string, lastIndex uint64) bool {
	var resp raft.RequestPreVoteResponse
	req := raft.RequestPreVoteRequest{RPCHeader: header(candidate), Term: term + 1, LastLogTerm: term, LastLogIndex: lastIndex}
	p.must(p.leader.call(func() error { return p.leader.NetworkTransport.RequestPreVote("follower", "follower", &req, &resp) }))
	return resp.Granted
}

func TestVoterBacksOneCandidateOnceTheLeaderIsSilent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPipedPair(t, 0)
		p.seat("leader", "b", "c", "d")
		time.Sleep(p.follower.cfg.Timeout - time.Second)
		got := []bool{p.preVotes("c", 1)}
		time.Sleep(time.Second)
		got = append(got, p.preVotes("c", 1), p.preVotes("d", 1), p.preVotes("b", 1), p.preVotes("c", 1), p.preVotes("d", 2))
		time.Sleep(maxFavour)
		got = append(got, p.preVotes("c", 1))
		// Too soon; the first; a later place; an earlier; displaced; a longer log; the favour has lapsed.
		if want := []bool{false, true, false, true, false, true, true}; !slices.Equal(got, want) {
			t.Errorf("the answers were %v; want %v", got, want)
		}
	})
}

func TestLostElectionIsRepeatedEarly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPipedPair(t, 0)
		p.follower.stream.dial = p.leader.cfg.Listener.(*pipes).dial
		p.seat("leader")
		asked := make(chan time.Time, 16)
		go func() { // a rival, which grants pre-votes and refuses votes
			for {
				select {
				case rpc := <-p.leader.NetworkTransport.Consumer():
					if _, vote := rpc.Command.(*raft.RequestVoteRequest); vote {
						asked <- time.Now()
					}
					_, pre := rpc.Command.(*raft.RequestPreVoteRequest)
					rpc.Respond(&raft.RequestVoteResponse{Granted: pre}, nil)
				case <-p.leader.ctx.Done():
					return
				}
			}
		}()
		if first, second := <-asked, <-asked; second.Sub(first) > p.follower.cfg.Timeout/2 {
			t.Errorf("it stood again after %v; want less than half of %v", second.Sub(first), p.follower.cfg.Timeout)
		}
	})
}

func TestNominationFromAFormerLeaderIsRefused(t *testing.T) {
	p := newPair(t)
	p.seat("leader", "next")
	p.follower.deliverNotice(notice{leader: "next", term: term + 1})
	if p.leader.Nominate(context.Background(), "follower") == nil {
		t.Error("the follower agreed to stand against its leader")
	}
}

func TestSnapshotWhoseSenderVanishesIsDroppedInOneTimeout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const timeout = time.Second
		p := newPipedPairWithin(t, 0, timeout)
		p.mustSend(0, 0, "one")
		req, state := pausingState(func() {
			for range 10 {
				time.Sleep(timeout / 2)
				p.mustSend(0, 0)
			}
			if p.follower.connections() != 2 {
				t.Error("it gave up on a sender that has a heartbeat")
			}
			began := time.Now()
			if p.mustSend(1, 0, "two"); time.Since(began) > timeout*5/4 {
				t.Errorf("Raft went on waiting for %v", time.Since(began))
			}
		})
		if p.leader.NetworkTransport.InstallSnapshot("follower", "follower", req, new(raft.InstallSnapshotResponse), state) == nil {
			t.Error("the snapshot was installed")
		}
	})
}

func TestFormerMemberIsForgotten(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPipedPairWithin(t, 0, time.Second)
		p.seat("leader")
		p.follower.update("gone", term, func(f *follower) { f.wants = 1 })
		_, err := p.follower.stream.Dial("gone", time.Second)
		p.must(err)
		time.Sleep(2 * time.Second)
		synctest.Wait()
		if _, kept := p.follower.followers["gone"]; kept || slices.Contains(p.follower.stream.peers(), "gone") {
			t.Errorf("it keeps connections to %q, and %v", p.follower.stream.peers(), p.follower.followers)
		}
	})
}
