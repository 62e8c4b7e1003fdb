// Package raftstore keeps one Raft replica's folder:
//
//	format      the folder's version, and its complement
//	log.db      entries, and the state: owner, term, vote and snapshot; in raft-boltdb
//	journal     the newest entries, until there are enough for log.db
//	mark        how far the log has reached
//	snapshots/  the newest snapshot
//
// To the library's store it adds checksums, a cache and log trimming that count
// bytes, and one rule for failure: a disk error, or a disk that does not answer,
// is reported to [Options.Fail] and ends the replica.
//
// The log has no gaps. It either holds the snapshot's last entry or begins
// just after it, so what a leader sends from it is always the group's history.
package raftstore

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"

	"github.com/parterre-kv/parterre/internal/disk"
	"github.com/parterre-kv/parterre/internal/pack"
)

const (
	formatFile  = "format"
	logFile     = "log.db"
	journalFile = "journal"
	markFile    = "mark"
	snapshotDir = "snapshots"
	lockWait    = time.Second
)

// ErrDamaged is wrapped by the errors of a folder whose content cannot be trusted.
var ErrDamaged = errors.New("the replica is damaged")

func damaged(format string, args ...any) error {
	return fmt.Errorf("%w: %w", ErrDamaged, fmt.Errorf(format, args...))
}

var folderFormat = pack.Format{Name: "Raft folder", Version: 1}

// Options configures a Store. Every field is required.
type Options struct {
	// SnapshotBytes is the least log that is worth a snapshot.
	SnapshotBytes int64
	// Patience is how long one disk operation on the log may take.
	Patience time.Duration
	// Wanted returns the oldest entry that a follower still needs.
	Wanted func() uint64
	// Leads reports whether the member is the leader.
	Leads func() bool
	// Fail is told of an error after which the replica must not go on.
	Fail func(error)
}

// Store is an open folder.
type Store struct {
	dir  string
	opts Options
	bolt *raftboltdb.BoltStore
	mark mark

	writing sync.Mutex                  // held to use the journal
	journal *journal                    // nil until the log has been read
	early   atomic.Pointer[earlyAppend] // the latest

	failure  atomic.Pointer[error] // the first
	hung     chan struct{}
	hungOnce sync.Once

	saving   sync.Mutex // held while a snapshot is put in place and the log trimmed
	replaced []string   // snapshots that have yet to be removed

	stateMu sync.Mutex // held while the state is written
	state   state

	mu       sync.Mutex
	index    logIndex
	cuts     uint64            // how often the tail has been cut
	snapshot raft.SnapshotMeta // the newest; zero if there is none

	voteTerm uint64 // of the vote being stored; only Raft's main goroutine votes
}

// Create makes a folder whose log holds the first configuration. It is built
// aside and renamed, so a crash leaves all of it or none.
func Create(dir string, first raft.Configuration) error {
	dir = filepath.Clean(dir)
	if _, err := os.Lstat(dir); err == nil {
		return fs.ErrExist
	}
	parent, prefix := filepath.Dir(dir), "."+filepath.Base(dir)+".new-"
	if err := disk.MakeDir(parent); err != nil {
		return err
	}
	aside, err := os.MkdirTemp(parent, prefix)
	if err != nil {
		return err
	}
	defer os.RemoveAll(aside)
	if err := bootstrap(aside, first); err != nil {
		return err
	}
	if err := os.Rename(aside, dir); err != nil {
		return err
	}
	// Leftovers of a crashed attempt are harmless, so failing to remove them is too.
	_ = sweep(parent, func(name string) bool { return strings.HasPrefix(name, prefix) })
	return disk.SyncDir(parent)
}

func bootstrap(dir string, first raft.Configuration) error {
	err := cmp.Or(
		disk.Replace(filepath.Join(dir, formatFile), []byte{folderFormat.Version, ^folderFormat.Version}),
		disk.Replace(filepath.Join(dir, markFile), encodeMark(0)),
		disk.Replace(filepath.Join(dir, journalFile), make([]byte, saltBytes+headBytes)),
		os.Mkdir(filepath.Join(dir, snapshotDir), 0o700),
	)
	if err != nil {
		return err
	}
	bolt, err := openBolt(dir)
	if err != nil {
		return err
	}
	var st state
	if len(first.Servers) > 0 {
		st.Term = 1
		err = sealing{bolt}.StoreLog(&raft.Log{Index: 1, Term: 1, Type: raft.LogConfiguration, Data: raft.EncodeConfiguration(first)})
	}
	return cmp.Or(err, bolt.Set(stateKey, st.encode()), bolt.Close(), disk.SyncDir(dir))
}

// Open opens a folder that Create made, checks every entry in its log, and
// finishes whatever a crash interrupted.
func Open(dir string, opts Options) (s *Store, err error) {
	if err := checkFormat(dir); err != nil {
		return nil, err
	}
	if err := checkLogFile(dir); err != nil {
		return nil, err
	}
	// Whoever made or renamed the folder may have died before syncing it.
	if err := disk.SyncDir(filepath.Dir(filepath.Clean(dir))); err != nil {
		return nil, err
	}
	s = &Store{dir: dir, opts: opts, hung: make(chan struct{})}
	if s.mark, err = openMark(dir); err != nil {
		return nil, err
	}
	if s.bolt, err = openBolt(dir); err != nil {
		return nil, errors.Join(err, s.mark.file.Close())
	}
	if err := s.load(); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func checkFormat(dir string) error {
	version, err := os.ReadFile(filepath.Join(dir, formatFile))
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return damaged("not a replica's folder: %w", err)
	case err != nil:
		return err
	case len(version) < 2 || version[0] != ^version[1] || version[0] == 0:
		return damaged("its %s file holds no version", formatFile)
	}
	return folderFormat.Accept(version[0])
}

// load changes nothing until it has found the folder whole.
func (s *Store) load() error {
	for _, step := range []func() error{s.loadState, s.scanLog, s.loadJournal, s.loadSnapshot, s.checkReach} {
		if err := step(); err != nil {
			return err
		}
	}
	if err := s.disk("sync the journal", s.journal.resume); err != nil {
		return err
	}
	return s.tidySnapshots()
}

func (s *Store) checkReach() error {
	reached, err := s.mark.read()
	if err != nil {
		return err
	}
	first, last := s.bounds()
	if first > s.snapshot.Index+1 {
		return damaged("no snapshot or log holds entry %d", s.snapshot.Index+1)
	}
	if last = max(last, s.snapshot.Index); last < reached {
		return damaged("the log ends at entry %d, but had reached %d", last, reached)
	}
	return nil
}

// disk runs one operation on the log file. It reports a failure, and reports a
// hang while the operation is still stuck. Nothing runs after a failure, since
// memory and the disk may then differ.
func (s *Store) disk(what string, op func() error) (err error) {
	if err := s.failed(); err != nil {
		return err
	}
	finished := make(chan struct{})
	watchdog := time.AfterFunc(s.opts.Patience/2, func() { s.watch(what, finished) })
	defer func() {
		watchdog.Stop()
		close(finished)
		if err != nil {
			err = fmt.Errorf("%s: %w", what, err)
			s.fail(err)
		}
	}()
	return guarded(op)
}

func (s *Store) failed() error {
	if failure := s.failure.Load(); failure != nil {
		return *failure
	}
	return nil
}

func (s *Store) fail(err error) {
	s.opts.Fail(err) // first, so that no consequence is taken for the cause
	s.failure.CompareAndSwap(nil, &err)
}

// watch waits out the second half of an operation's time. With one timer for
// all of it, a process that had been suspended would wake to blame the disk.
func (s *Store) watch(what string, finished <-chan struct{}) {
	select {
	case <-finished:
	case <-time.After(s.opts.Patience / 2):
		s.fail(fmt.Errorf("%s: the disk has not answered for %v", what, s.opts.Patience))
		s.hungOnce.Do(func() { close(s.hung) })
	}
}

// Hung is closed once a disk operation has outlasted Options.Patience. Close,
// and whoever made that call, may then never return.
func (s *Store) Hung() <-chan struct{} { return s.hung }

// Close releases the folder.
func (s *Store) Close() error {
	s.writing.Lock()
	defer s.writing.Unlock()
	s.mark.file.Close() // whatever it had to sync, it has
	if s.journal != nil {
		s.journal.file.Close()
	}
	return s.bolt.Close()
}

// sweep removes the children of dir whose names match.
func sweep(dir string, match func(name string) bool) error {
	children, err := os.ReadDir(dir)
	for _, child := range children {
		if match(child.Name()) {
			err = errors.Join(err, os.RemoveAll(filepath.Join(dir, child.Name())))
		}
	}
	return err
}
