package raftstore

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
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
	owner, err := s.bolt.Get(ownerKey)
	switch {
	case errors.Is(err, raftboltdb.ErrKeyNotFound):
		var ids []string
		first, _ := s.Members()
		for _, m := range first.Servers {
			ids = append(ids, string(m.ID))
		}
		if len(ids) > 0 && !slices.Contains(ids, member) {
			return fmt.Errorf("%q is not among the members %q", member, ids)
		}
		return s.bolt.Set(ownerKey, []byte(member))
	case err == nil && string(owner) != member:
		return fmt.Errorf("the folder belongs to member %q, not %q", owner, member)
	}
	return err
}

// Recover gives a closed folder to member, and appends a configuration in which
// it is alone. The owner changes first: no leader wrote that entry, so the old
// group must never meet it.
func Recover(dir, member string) (err error) {
	s, err := Open(dir, Options{
		SnapshotBytes: math.MaxInt64 / (2 * heldIntervals),
		Patience:      time.Hour,
		Wanted:        func() uint64 { return 0 },
		Fail:          func(error) {},
	})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.Close()) }()
	if err := s.bolt.Set(ownerKey, []byte(member)); err != nil {
		return err
	}
	alone := []raft.Server{{ID: raft.ServerID(member), Address: raft.ServerAddress(member)}}
	if latest, _ := s.Members(); slices.Equal(latest.Servers, alone) {
		return nil
	}
	term, err := s.bolt.GetUint64([]byte("CurrentTerm"))
	if err != nil && !errors.Is(err, raftboltdb.ErrKeyNotFound) {
		return err
	}
	if err := s.bolt.SetUint64([]byte("CurrentTerm"), term+1); err != nil {
		return err
	}
	_, last := s.bounds()
	return s.append([]*raft.Log{{
		Index: max(last, s.SnapshotIndex()) + 1, Term: term + 1,
		Type: raft.LogConfiguration, Data: raft.EncodeConfiguration(raft.Configuration{Servers: alone}),
	}})
}
