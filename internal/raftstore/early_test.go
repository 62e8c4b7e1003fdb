package raftstore

import (
	"context"
	"slices"
	"testing"

	"github.com/hashicorp/raft"
)

func members(index uint64, servers ...raft.Server) []*raft.Log {
	configuration := raft.Configuration{Servers: slices.Concat(oneVoter.Servers, servers)}
	return []*raft.Log{{Index: index, Term: 1, Type: raft.LogConfiguration, Data: raft.EncodeConfiguration(configuration)}}
}

func TestOnlyALeaderAmongVotersAppendsEarly(t *testing.T) {
	r := newRig(t)
	voter, other := raft.Server{ID: "b", Address: "b"}, raft.Server{ID: "b", Address: "b", Suffrage: raft.Nonvoter}
	var log []*raft.Log
	for i, step := range []struct {
		entries      []*raft.Log
		leads, early bool
	}{
		{tiny(2, 1), true, false},
		{members(3, other), true, false},
		{tiny(4, 1), true, false},
		{members(5, voter), true, false},
		{tiny(6, 2), true, true},
		{tiny(8, 1), false, false},
		{tiny(9, journalEntries), true, false},
		{tiny(9+journalEntries, 1), true, true},
		{members(10 + journalEntries), true, false},
	} {
		before := r.early.Load()
		r.leads, log = step.leads, append(log, step.entries...)
		r.must(r.append(step.entries))
		if early := r.early.Load() != before; early != step.early {
			t.Errorf("append %d: early is %v", i, early)
		}
		r.wantLog(log)
	}
	r.reopen()
	r.wantLog(log)
}

func TestFailureOfAnEarlyAppendIsNotLost(t *testing.T) {
	r := newRig(t)
	r.leads = true
	r.must(r.append(members(2, raft.Server{ID: "b", Address: "b"})))
	r.must(r.journal.file.Close())
	r.must(r.append(tiny(3, 1)))
	if r.AwaitSync(t.Context(), 3) == nil || r.append(tiny(4, journalEntries)) == nil {
		t.Error("the log went on")
	}
	r.wantFailure("append to the log")
}

func TestAwaitSyncWaitsOnlyForEntriesThatAreEarly(t *testing.T) {
	r := newRig(t)
	r.early.Store(&earlyAppend{first: 5, done: make(chan struct{})})
	impatient, giveUp := context.WithCancel(t.Context())
	giveUp()
	for index, waits := range map[uint64]bool{4: false, 5: true, 6: true} {
		if err := r.AwaitSync(impatient, index); (err != nil) != waits {
			t.Errorf("entry %d: got %v", index, err)
		}
	}
}
