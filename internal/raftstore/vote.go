package raftstore

import (
	"errors"

	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
)

// Raft stores a vote as its term and then its candidate. A crash between the two
// would read as a vote in the new term for the last term's candidate, which Raft
// would repeat without a look at that candidate's log. So the term is held back
// and written second. A crash then spoils only the vote of a term that is over.
const (
	voteTermKey      = "LastVoteTerm"
	voteCandidateKey = "LastVoteCand"
)

// Get returns a value that Set stored.
func (l Log) Get(key []byte) ([]byte, error) { return get(l.s, key, l.s.bolt.Get) }

// GetUint64 returns a value that SetUint64 stored.
func (l Log) GetUint64(key []byte) (uint64, error) { return get(l.s, key, l.s.bolt.GetUint64) }

func get[T any](s *Store, key []byte, read func([]byte) (T, error)) (value T, missing error) {
	err := s.disk("read "+string(key), func() (err error) {
		if value, err = read(key); errors.Is(err, raftboltdb.ErrKeyNotFound) {
			missing, err = err, nil
		}
		return err
	})
	_ = exitOn(err)
	return value, missing
}

// Set stores a value and syncs it.
func (l Log) Set(key, value []byte) error {
	return exitOn(l.s.disk("store "+string(key), func() error {
		err := l.s.bolt.Set(key, value)
		if err == nil && string(key) == voteCandidateKey {
			err = l.s.bolt.SetUint64([]byte(voteTermKey), l.s.voteTerm)
		}
		return err
	}))
}

// SetUint64 stores a number and syncs it. A vote's term waits for its candidate.
func (l Log) SetUint64(key []byte, value uint64) error {
	if string(key) == voteTermKey {
		l.s.voteTerm = value
		return nil
	}
	return exitOn(l.s.disk("store "+string(key), func() error {
		// Raft writes the term back unchanged at every start and every lost campaign.
		old, err := l.s.bolt.GetUint64(key)
		if errors.Is(err, raftboltdb.ErrKeyNotFound) || (err == nil && old != value) {
			return l.s.bolt.SetUint64(key, value)
		}
		return err
	}))
}
