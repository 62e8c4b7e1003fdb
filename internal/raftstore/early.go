package raftstore

import (
	"context"
	"slices"

	"github.com/hashicorp/raft"
)

// A leader may send entries while its own disk is still busy with them, so that
// a write waits for one sync and not for two in a row. Raft takes them as stored
// here all the same. So whatever lets it count on that, which is a follower's
// answer or another leader's message, must first pass AwaitSync.

// earlyAppend is one that has returned before its sync. There is one at a time.
type earlyAppend struct {
	first uint64
	done  chan struct{}
}

// appendEarly begins to append entries and returns true, if they may be early.
func (s *Store) appendEarly(entries []*raft.Log) bool {
	// The only voter commits what it has stored, with no answer to wait for. A
	// change of members may make it that.
	changesMembers := func(entry *raft.Log) bool { return entry.Type == raft.LogConfiguration }
	if !s.opts.Leads() || s.voters() < 2 || slices.ContainsFunc(entries, changesMembers) {
		return false
	}
	s.writing.Lock()
	if _, last := s.bounds(); s.failed() != nil || entries[0].Index != last+1 || !s.journal.hasRoom(entries) {
		s.writing.Unlock()
		return false
	}
	early := &earlyAppend{entries[0].Index, make(chan struct{})}
	s.early.Store(early)
	s.remember(entries)
	go func() {
		defer close(early.done)
		defer s.writing.Unlock()
		_ = s.disk("append to the log", func() error { // It reports a failure itself.
			if err := s.journal.append(entries); err != nil {
				return err
			}
			return s.mark.raise(entries[len(entries)-1].Index)
		})
	}()
	return true
}

func (s *Store) voters() (n int) {
	members, _ := s.Members()
	for _, m := range members.Servers {
		if m.Suffrage == raft.Voter {
			n++
		}
	}
	return n
}

// AwaitSync returns nil once all that the log has, up to index, is on disk.
func (s *Store) AwaitSync(ctx context.Context, index uint64) error {
	if early := s.early.Load(); early != nil && index >= early.first {
		select {
		case <-early.done:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return s.failed()
}
