package raftstore

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"time"

	"github.com/hashicorp/raft"
)

// Members returns the latest configuration, committed or not, and the index of
// its entry, which Raft does not tell. Both are zero in an empty replica.
func (s *Store) Members() (raft.Configuration, uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if n := len(s.index.changes); n > 0 && s.index.changes[n-1].index > s.snapshot.Index {
		return s.index.changes[n-1].members, s.index.changes[n-1].index
	}
	return s.snapshot.Configuration, s.snapshot.ConfigurationIndex
}

// Last returns the term and index of the newest entry in the log or the snapshot.
func (s *Store) Last() (term, index uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	term, index = s.index.last()
	if index < s.snapshot.Index || term < s.snapshot.Term {
		return s.snapshot.Term, s.snapshot.Index
	}
	return term, index
}

// Claim records which member the folder belongs to and refuses any other, so
// that one member's votes are never passed off as another's.
func (s *Store) Claim(member string) error {
	if owner := s.currentState().Owner; owner == member {
		return nil
	} else if owner != "" {
		return fmt.Errorf("the folder belongs to member %q, not %q", owner, member)
	}
	var founders []string
	first, _ := s.Members()
	for _, m := range first.Servers {
		founders = append(founders, string(m.ID))
	}
	if len(founders) > 0 && !slices.Contains(founders, member) {
		return fmt.Errorf("%q is not among the members %q", member, founders)
	}
	return s.changeState("the owner", func(st *state) { st.Owner = member })
}

// Recover gives a closed folder to member, and appends a configuration in which
// it is alone. The owner changes first: no leader wrote that entry, so the old
// group must never meet it.
func Recover(dir, member string) (err error) {
	s, err := Open(dir, Options{
		SnapshotBytes: math.MaxInt64 / (2 * heldIntervals),
		Patience:      time.Hour,
		Wanted:        func() uint64 { return 0 },
		Leads:         func() bool { return false },
		Fail:          func(error) {},
	})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.Close()) }()
	if err := s.checkSnapshot(); err != nil {
		return err
	}
	alone := []raft.Server{{ID: raft.ServerID(member), Address: raft.ServerAddress(member)}}
	if latest, _ := s.Members(); slices.Equal(latest.Servers, alone) && s.state.Owner == member {
		return nil
	}
	if err := s.changeState("the owner", func(st *state) { st.Owner, st.Term = member, st.Term+1 }); err != nil {
		return err
	}
	_, last := s.bounds()
	return s.append([]*raft.Log{{
		Index: max(last, s.SnapshotIndex()) + 1, Term: s.state.Term,
		Type: raft.LogConfiguration, Data: raft.EncodeConfiguration(raft.Configuration{Servers: alone}),
	}})
}

func (s *Store) checkSnapshot() error {
	if s.snapshot.ID == "" {
		return nil
	}
	_, content, err := s.Snapshots().Open(s.snapshot.ID)
	if err != nil {
		return err
	}
	defer content.Close()
	_, err = io.Copy(io.Discard, content)
	return err
}
