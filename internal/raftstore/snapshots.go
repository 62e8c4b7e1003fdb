package raftstore

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/hashicorp/raft"

	"github.com/parterre-kv/parterre/internal/disk"
)

const (
	// The names that raft's file store uses.
	snapshotDir      = "snapshots"
	unfinishedSuffix = ".tmp"

	// A slow follower may hold back this many snapshot intervals of log, and this many bytes more.
	heldIntervals = 4
	heldBytes     = 256 << 20
)

// SnapshotIndex returns the last entry that the newest snapshot covers, or 0.
func (s *Store) SnapshotIndex() uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.snapshot.Index
}

// SnapshotDue reports whether the log from the last snapshot up to applied has
// outgrown both the floor and that snapshot. Each snapshot is thus paid for by
// as many bytes of log as the one before it, and loading stays linear.
func (s *Store) SnapshotDue(applied uint64) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.index.through(applied)-s.index.through(s.snapshot.Index) > s.interval()
}

func (s *Store) interval() int64 { return max(s.opts.SnapshotBytes, s.snapshot.Size) }

// adoptSnapshot takes note of the newest snapshot and trims the log behind it.
func (s *Store) adoptSnapshot() error {
	newest, err := s.files.List()
	if err != nil || len(newest) == 0 {
		return err
	}
	meta := *newest[0]
	continues, err := s.holds(meta.Index, meta.Term)
	if err != nil {
		return err
	}
	wanted := s.opts.Wanted()

	s.mu.Lock()
	s.snapshot = meta
	// A snapshot from the leader replaces a log that may never have been committed.
	keep := meta.Index + 1
	if continues {
		usual := s.index.oldestWithin(s.opts.SnapshotBytes/2, meta.Index)
		limit := s.index.oldestWithin(heldIntervals*s.interval()+heldBytes, meta.Index)
		keep = min(usual, max(wanted, limit))
	}
	s.mu.Unlock()
	return s.trim(keep)
}

// Snapshots returns the store as a raft.SnapshotStore. The file store checks a
// snapshot's CRC-64 before it hands out the first byte.
func (s *Store) Snapshots() raft.SnapshotStore { return snapshots{s.files, s} }

type snapshots struct {
	*raft.FileSnapshotStore
	s *Store
}

func (ss snapshots) Open(id string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	meta, r, err := ss.FileSnapshotStore.Open(id)
	if err != nil {
		// A snapshot may vanish whole, when a newer one replaces it.
		if newest, _ := ss.List(); !errors.Is(err, fs.ErrNotExist) || len(newest) == 0 || newest[0].ID == id {
			if _, system := errors.AsType[*fs.PathError](err); !system || errors.Is(err, fs.ErrNotExist) {
				err = damaged("%w", err)
			}
			ss.s.opts.Fail(fmt.Errorf("read snapshot %s: %w", id, err))
		}
	}
	return meta, r, err
}

func (ss snapshots) Create(version raft.SnapshotVersion, index, term uint64,
	members raft.Configuration, membersIndex uint64, trans raft.Transport,
) (raft.SnapshotSink, error) {
	file, err := ss.FileSnapshotStore.Create(version, index, term, members, membersIndex, trans)
	if err != nil {
		prefix := fmt.Sprintf("%d-%d-", term, index)
		return nil, errors.Join(err, sweep(filepath.Join(ss.s.dir, snapshotDir), func(name string) bool {
			return strings.HasPrefix(name, prefix) && strings.HasSuffix(name, unfinishedSuffix)
		}))
	}
	return &sink{file, ss.s, index}, nil
}

// sink leaves no debris on a full disk, and trims the log once it is saved.
type sink struct {
	raft.SnapshotSink
	s     *Store
	index uint64
}

func (k *sink) Cancel() error {
	return errors.Join(k.SnapshotSink.Cancel(), k.removeUnfinished())
}

func (k *sink) Close() error {
	k.s.saving.Lock()
	defer k.s.saving.Unlock()
	if newest := k.s.SnapshotIndex(); newest > k.index {
		// Raft would take this one for the newest.
		return errors.Join(fmt.Errorf("the leader's snapshot of entry %d has overtaken this one", newest), k.Cancel())
	}
	folder := filepath.Join(k.s.dir, snapshotDir)
	err := k.SnapshotSink.Close()
	if _, missing := os.Stat(filepath.Join(folder, k.ID())); missing != nil {
		return errors.Join(cmp.Or(err, missing), k.removeUnfinished())
	}
	// It is in place and will be taken for the newest, so Raft must not hear of a
	// failure: it would go on needing the log that this snapshot lets us trim.
	if err != nil {
		err = disk.SyncDir(folder)
	}
	if err == nil {
		// The file store overlooks an old snapshot that it removed only in part.
		// What resists, as on Windows while it is being sent, goes the next time.
		_ = sweep(folder, func(name string) bool { return name != k.ID() && !strings.HasSuffix(name, unfinishedSuffix) })
		err = k.s.adoptSnapshot()
	}
	if err != nil {
		k.s.opts.Fail(err)
	}
	return err
}

func (k *sink) removeUnfinished() error {
	return os.RemoveAll(filepath.Join(k.s.dir, snapshotDir, k.ID()+unfinishedSuffix))
}
