package raftnet

import (
	"context"
	"testing"
	"testing/synctest"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
)

// AwaitSync holds back the newest entry for as long as the test has set unsynced.
func (l *slowLog) AwaitSync(ctx context.Context, index uint64) error {
	last, _ := l.LastIndex()
	if unsynced := l.unsynced.Load(); unsynced != nil && index >= last {
		select {
		case <-*unsynced:
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

func TestLeaderCommitsNothingThatItHasYetToSync(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPipedPair(t, 0)
		log := &slowLog{InmemStore: raft.NewInmemStore()}
		conf := raft.DefaultConfig()
		conf.LocalID, conf.Logger = "leader", hclog.NewNullLogger()
		members := raft.Configuration{Servers: []raft.Server{{ID: "leader", Address: "leader"}, {ID: "follower", Address: "follower"}}}
		p.must(raft.BootstrapCluster(conf, log, log, raft.NewInmemSnapshotStore(), p.leader, members))
		p.follower.Retire()
		p.must(p.follower.raft.BootstrapCluster(members).Error())
		leader, err := raft.NewRaft(conf, p, log, log, raft.NewInmemSnapshotStore(), p.leader)
		p.must(err)
		p.leader.Start(leader, log)
		<-leader.LeaderCh()
		p.must(leader.Barrier(0).Error())

		synced, before := make(chan struct{}), leader.CommitIndex()
		log.unsynced.Store(&synced)
		applied := leader.Apply([]byte("one"), 0)
		synctest.Wait()
		if sent := p.log.Holds(before+1, leader.CurrentTerm()); !sent || leader.CommitIndex() != before {
			t.Errorf("sent is %v, and the commit index went from %d to %d; want it sent and not committed", sent, before, leader.CommitIndex())
		}
		close(synced)
		p.must(applied.Error())
		p.must(leader.Shutdown().Error())
	})
}

func TestFormerLeaderVouchesForNothingThatItHasYetToSync(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPipedPair(t, 0)
		p.mustSend(0, 0, "one")
		synced, answered := make(chan struct{}), make(chan bool, 1)
		p.log.unsynced.Store(&synced)
		go func() { answered <- p.send(1, 0) }()
		if synctest.Wait(); len(answered) > 0 {
			t.Error("it answered before the sync")
		}
		if close(synced); !<-answered {
			t.Error("it refused")
		}
	})
}
