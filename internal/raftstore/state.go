package raftstore

import (
	"errors"
	"fmt"

	raftboltdb "github.com/hashicorp/raft-boltdb/v2"

	"github.com/parterre-kv/parterre/internal/pack"
)

// The keys that Raft asks for.
const (
	termKey          = "CurrentTerm"
	voteTermKey      = "LastVoteTerm"
	voteCandidateKey = "LastVoteCand"
)

var (
	stateFormat = pack.Format{Name: "Raft state", Version: 1}
	stateKey    = []byte("State")
)

// state is all that a replica must remember besides entries and snapshots. It is
// one record that always exists, so no part can go missing unnoticed.
type state struct {
	Owner     string `msgpack:"o"`
	Term      uint64 `msgpack:"t"`
	VoteTerm  uint64 `msgpack:"v"`
	Candidate string `msgpack:"c"`
	Snapshot  string `msgpack:"s"` // the name of its file; a snapshot counts once it is named here
}

func (st state) encode() []byte { return seal(pack.Marshal(stateFormat, &st)) }

func (s *Store) loadState() error {
	return s.disk("read the term and vote", func() error {
		sealed, err := s.bolt.Get(stateKey)
		if err != nil && !errors.Is(err, raftboltdb.ErrKeyNotFound) {
			return err
		}
		s.state, err = decodeSealed[state](stateFormat, sealed)
		return err
	})
}

func (s *Store) currentState() state {
	s.stateMu.Lock()
	defer s.stateMu.Unlock()
	return s.state
}

// changeState syncs a change. Raft writes the term back unchanged at every start
// and every lost campaign, which costs nothing.
func (s *Store) changeState(what string, change func(*state)) error {
	s.stateMu.Lock()
	defer s.stateMu.Unlock()
	next := s.state
	if change(&next); next == s.state {
		return nil
	}
	err := s.disk("store "+what, func() error { return s.bolt.Set(stateKey, next.encode()) })
	if err == nil {
		s.state = next
	}
	return err
}

// Get returns the candidate of the last vote, or nil.
func (l Log) Get(key []byte) ([]byte, error) {
	if string(key) != voteCandidateKey {
		return nil, unknownKey(key)
	}
	if candidate := l.s.currentState().Candidate; candidate != "" {
		return []byte(candidate), nil
	}
	return nil, nil
}

// GetUint64 returns the current term, or that of the last vote.
func (l Log) GetUint64(key []byte) (uint64, error) {
	switch string(key) {
	case termKey:
		return l.s.currentState().Term, nil
	case voteTermKey:
		return l.s.currentState().VoteTerm, nil
	}
	return 0, unknownKey(key)
}

// Set stores a vote and syncs it.
func (l Log) Set(key, candidate []byte) error {
	if string(key) != voteCandidateKey {
		return unknownKey(key)
	}
	return exitOn(l.s.changeState("the vote", func(st *state) { st.VoteTerm, st.Candidate = l.s.voteTerm, string(candidate) }))
}

// SetUint64 stores the term and syncs it. A vote's term waits for its candidate:
// a crash between the two would read as a vote in the new term for the last
// term's candidate, which Raft would repeat without a look at that one's log.
func (l Log) SetUint64(key []byte, term uint64) error {
	switch string(key) {
	case termKey:
		return exitOn(l.s.changeState("the term", func(st *state) { st.Term = term }))
	case voteTermKey:
		l.s.voteTerm = term
		return nil
	}
	return unknownKey(key)
}

func unknownKey(key []byte) error { return fmt.Errorf("the store has no place for %q", key) }
