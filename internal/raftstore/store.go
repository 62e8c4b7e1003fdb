// Package raftstore keeps one Raft replica's folder:
//
//	format      the folder's version, one byte
//	log.db      entries, term and vote, in raft-boltdb
//	snapshots/  the newest snapshot, in raft's file store
//
// To the library's stores it adds a checksum on each entry, a cache and log
// trimming that count bytes, and one rule for failure: a disk error, or a disk
// that does not answer, is reported to [Options.Fail] and ends the replica.
//
// The log has no gaps. It either holds the snapshot's last entry or begins
// just after it, so what a leader sends from it is always the group's history.
package raftstore

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"

	"github.com/parterre-kv/parterre/internal/disk"
	"github.com/parterre-kv/parterre/internal/pack"
)

const (
	formatFile = "format"
	logFile    = "log.db"
	lockWait   = time.Second
)

// ErrDamaged is wrapped by the errors of a folder whose content cannot be trusted.
var ErrDamaged = errors.New("the replica is damaged")

func damaged(format string, args ...any) error {
	return fmt.Errorf("%w: %w", ErrDamaged, fmt.Errorf(format, args...))
}

var (
	folderFormat = pack.Format{Name: "Raft folder", Version: 1}
	ownerKey     = []byte("Owner")
)

// Options configures a Store. Every field is required.
type Options struct {
	// SnapshotBytes is the least log that is worth a snapshot.
	SnapshotBytes int64
	// Patience is how long one disk operation on the log may take.
	Patience time.Duration
	// Wanted returns the oldest entry that a follower still needs.
	Wanted func() uint64
	// Fail is told of an error after which the replica must not go on.
	Fail func(error)
}

// Store is an open folder.
type Store struct {
	dir   string
	opts  Options
	bolt  *raftboltdb.BoltStore
	files *raft.FileSnapshotStore

	hung     chan struct{}
	hungOnce sync.Once

	saving sync.Mutex // held while a snapshot is put in place and the log trimmed

	mu       sync.Mutex
	index    logIndex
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
	if err := disk.Replace(filepath.Join(dir, formatFile), []byte{folderFormat.Version}); err != nil {
		return err
	}
	if err := os.Mkdir(filepath.Join(dir, snapshotDir), 0o700); err != nil {
		return err
	}
	bolt, err := openBolt(dir)
	if err != nil {
		return err
	}
	if len(first.Servers) > 0 {
		conf := raft.DefaultConfig()
		conf.LocalID = "unused"
		err = raft.BootstrapCluster(conf, sealing{bolt}, bolt, raft.NewDiscardSnapshotStore(), nil, first)
	}
	return errors.Join(err, bolt.Close(), disk.SyncDir(dir))
}

// Open opens a folder that Create made, checks every entry in its log, and
// finishes whatever a crash interrupted.
func Open(dir string, opts Options) (*Store, error) {
	if err := checkFolder(dir); err != nil {
		return nil, err
	}
	bolt, err := openBolt(dir)
	if err != nil {
		return nil, err
	}
	s := &Store{dir: dir, opts: opts, bolt: bolt, hung: make(chan struct{})}
	if err := s.load(); err != nil {
		return nil, errors.Join(err, bolt.Close())
	}
	return s, nil
}

func checkFolder(dir string) error {
	version, err := os.ReadFile(filepath.Join(dir, formatFile))
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return damaged("not a replica's folder: %w", err)
	case err != nil:
		return err
	case len(version) == 0 || version[0] == 0:
		return damaged("it has no format version")
	}
	if err := folderFormat.Accept(version[0]); err != nil {
		return err
	}
	// Bolt would start an empty log, and the replica would forget its votes.
	if info, err := os.Stat(filepath.Join(dir, logFile)); err != nil || info.Size() == 0 {
		return damaged("%s is missing or empty", logFile)
	}
	return checkPages(dir)
}

func (s *Store) load() (err error) {
	if s.files, err = raft.NewFileSnapshotStoreWithLogger(s.dir, 1, hclog.NewNullLogger()); err != nil {
		return err
	}
	unfinished := func(name string) bool { return strings.HasSuffix(name, unfinishedSuffix) }
	if err := sweep(filepath.Join(s.dir, snapshotDir), unfinished); err != nil {
		return err
	}
	if err := s.scanLog(); err != nil {
		return err
	}
	if err := s.adoptSnapshot(); err != nil {
		return err
	}
	if first, _ := s.bounds(); first > s.snapshot.Index+1 {
		return damaged("no snapshot or log holds entry %d", s.snapshot.Index+1)
	}
	return nil
}

// disk runs one operation on the log file. It reports a failure, and reports a
// hang while the operation is still stuck.
func (s *Store) disk(what string, op func() error) (err error) {
	finished := make(chan struct{})
	watchdog := time.AfterFunc(s.opts.Patience/2, func() { s.watch(what, finished) })
	defer func() {
		watchdog.Stop()
		close(finished)
		if err != nil {
			err = fmt.Errorf("%s: %w", what, err)
			s.opts.Fail(err)
		}
	}()
	return guarded(op)
}

// watch waits out the second half of an operation's time. With one timer for
// all of it, a process that had been suspended would wake to blame the disk.
func (s *Store) watch(what string, finished <-chan struct{}) {
	select {
	case <-finished:
	case <-time.After(s.opts.Patience / 2):
		s.opts.Fail(fmt.Errorf("%s: the disk has not answered for %v", what, s.opts.Patience))
		s.hungOnce.Do(func() { close(s.hung) })
	}
}

// Hung is closed once a disk operation has outlasted Options.Patience. Close,
// and whoever made that call, may then never return.
func (s *Store) Hung() <-chan struct{} { return s.hung }

// Close releases the folder.
func (s *Store) Close() error { return s.bolt.Close() }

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
