package raftstore

import (
	"errors"
	"fmt"
	"runtime"
	"slices"

	"github.com/hashicorp/raft"
)

// One transaction deletes at most so many entries and bytes, as an append may wait for it.
const (
	trimStep  = 2048
	trimBytes = 4 << 20
)

// Log is the store as raft.LogStore and raft.StableStore.
//
// Raft answers a failed read of a committed entry, or a failed write of the
// term, with a panic that would end every group in the process. So a method of
// Log that fails does not return: it tells Options.Fail and ends the calling
// goroutine. Call it, and raft.NewRaft, only on goroutines that can be spared.
type Log struct{ s *Store }

// Log returns the store's log.
func (s *Store) Log() Log { return Log{s} }

func exitOn(err error) error {
	if err != nil && !errors.Is(err, raft.ErrLogNotFound) {
		runtime.Goexit()
	}
	return err
}

// FirstIndex returns the oldest entry's index, or 0.
func (l Log) FirstIndex() (uint64, error) {
	first, _ := l.s.bounds()
	return first, nil
}

// LastIndex returns the newest entry's index, or 0.
func (l Log) LastIndex() (uint64, error) {
	_, last := l.s.bounds()
	return last, nil
}

// GetLog reads an entry, whose Data must not be changed.
func (l Log) GetLog(index uint64, entry *raft.Log) error { return exitOn(l.s.read(index, entry)) }

// StoreLog appends an entry and syncs it.
func (l Log) StoreLog(entry *raft.Log) error { return l.StoreLogs([]*raft.Log{entry}) }

// StoreLogs appends entries and syncs them. On a leader, see AwaitSync.
func (l Log) StoreLogs(entries []*raft.Log) error { return exitOn(l.s.append(entries)) }

// DeleteRange removes a tail that conflicts with the leader's log. The store
// trims the head by itself; Raft must be configured never to.
func (l Log) DeleteRange(from, to uint64) error { return exitOn(l.s.truncate(from, to)) }

func (s *Store) bounds() (first, last uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.index.ends) == 0 {
		return 0, 0
	}
	return s.index.first, s.index.next() - 1
}

// Holds reports whether the log has the entry with this index and term, and so
// agrees up to there with any other log that has it.
func (s *Store) Holds(index, term uint64) bool {
	held, _ := s.holds(index, term) // Options.Fail has been told
	return held
}

func (s *Store) holds(index, term uint64) (bool, error) {
	var entry raft.Log
	err := s.read(index, &entry)
	if errors.Is(err, raft.ErrLogNotFound) {
		return false, nil
	}
	return err == nil && entry.Term == term, err
}

func (s *Store) read(index uint64, entry *raft.Log) error {
	s.mu.Lock()
	recent, cached := s.index.cached(index)
	present, cuts := s.index.has(index), s.cuts
	s.mu.Unlock()
	if cached {
		*entry = recent
		return nil
	}
	if !present {
		return raft.ErrLogNotFound
	}
	err := s.disk(fmt.Sprintf("read log entry %d", index), func() error {
		err := sealing{s.bolt}.GetLog(index, entry)
		if !errors.Is(err, raft.ErrLogNotFound) {
			return err
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		if present = s.index.has(index) && s.cuts == cuts; present {
			return damaged("it is missing")
		}
		return nil // deleted since the check above
	})
	if !present {
		return raft.ErrLogNotFound
	}
	return err
}

func (s *Store) append(entries []*raft.Log) error {
	if s.appendEarly(entries) {
		return nil
	}
	err := s.disk("append to the log", func() error {
		if _, last := s.bounds(); last != 0 && entries[0].Index != last+1 {
			return fmt.Errorf("entry %d does not follow entry %d", entries[0].Index, last)
		}
		if err := s.write(entries); err != nil {
			return err
		}
		return s.mark.raise(entries[len(entries)-1].Index)
	})
	if err == nil {
		s.remember(entries)
	}
	return err
}

func (s *Store) remember(entries []*raft.Log) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, entry := range entries {
		s.index.add(entry)
	}
}

// write puts entries in the journal, or in bolt with all that the journal has.
func (s *Store) write(entries []*raft.Log) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	if err := s.failed(); err != nil { // while this waited for the lock
		return err
	}
	if s.journal.hasRoom(entries) {
		return s.journal.append(entries)
	}
	return s.file(append(s.journal.entries, entries...))
}

func (s *Store) file(entries []*raft.Log) error {
	if s.journal.restart(); len(entries) == 0 {
		return nil
	}
	return sealing{s.bolt}.StoreLogs(entries)
}

// emptyJournal comes before a deletion from bolt that the journal would undo.
func (s *Store) emptyJournal() error {
	s.writing.Lock()
	defer s.writing.Unlock()
	if err := s.failed(); err != nil {
		return err
	}
	if err := s.file(s.journal.entries); err != nil {
		return err
	}
	return s.journal.erase()
}

func (s *Store) truncate(from, to uint64) error {
	return s.disk("truncate the log", func() error {
		if _, last := s.bounds(); to < last {
			return fmt.Errorf("entries %d to %d are not the tail of a log that ends at %d", from, to, last)
		}
		if err := s.emptyJournal(); err != nil {
			return err
		}
		if err := s.mark.lower(from - 1); err != nil {
			return err
		}
		s.mu.Lock()
		s.index.dropFrom(from)
		s.cuts++
		s.mu.Unlock()
		return s.bolt.DeleteRange(from, to)
	})
}

// trim deletes the entries older than keep, oldest first, so that a crash leaves no gap.
func (s *Store) trim(keep uint64) error {
	first, last := s.bounds()
	if keep = min(keep, last+1); first == 0 || keep <= first {
		return nil
	}
	if err := s.disk("trim the log", s.emptyJournal); err != nil {
		return err
	}
	s.mu.Lock()
	var ends []uint64 // of the steps, from the last
	for end := keep; end > first; end = max(s.index.oldestWithin(trimBytes, end-1), end-min(end, trimStep)) {
		ends = append(ends, end)
	}
	s.index.dropBefore(keep)
	s.mu.Unlock()
	for _, end := range slices.Backward(ends) {
		err := s.disk("trim the log", func() error { return s.bolt.DeleteRange(first, end-1) })
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *Store) scanLog() error {
	var first, last uint64
	err := s.disk("read the log", func() (err error) {
		if first, err = s.bolt.FirstIndex(); err == nil {
			last, err = s.bolt.LastIndex()
		}
		if err == nil && first == 0 && last != 0 {
			return damaged("it begins at entry 0")
		}
		return err
	})
	for index := first; err == nil && first != 0 && index <= last; index++ {
		var entry raft.Log
		err = s.disk(fmt.Sprintf("read log entry %d", index), func() error {
			err := sealing{s.bolt}.GetLog(index, &entry)
			if errors.Is(err, raft.ErrLogNotFound) {
				return damaged("it is missing")
			}
			return err
		})
		if err == nil {
			s.index.add(&entry)
		}
	}
	return err
}

func (s *Store) loadJournal() error {
	return s.disk("read the journal", func() (err error) {
		_, last := s.bounds()
		if s.journal, err = openJournal(s.dir, last); err != nil {
			return err
		}
		for _, entry := range s.journal.entries {
			if last != 0 && entry.Index != last+1 {
				return damaged("it has entry %d, but the log ends at entry %d", entry.Index, last)
			}
			s.index.add(entry)
			last = entry.Index
		}
		return nil
	})
}
