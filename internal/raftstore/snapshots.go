package raftstore

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/parterre-kv/parterre/internal/disk"
)

const (
	// A slow follower may hold back this many snapshot intervals of log, and this many bytes more.
	heldIntervals = 4
	heldBytes     = 256 << 20
)

// SnapshotIndex returns the last entry that the newest snapshot covers, or 0.
func (s *Store) SnapshotIndex() uint64 { return s.newestSnapshot().Index }

func (s *Store) newestSnapshot() raft.SnapshotMeta {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.snapshot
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
func (s *Store) adoptSnapshot(meta raft.SnapshotMeta) error {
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

// loadSnapshot reads the description of the snapshot that the state names.
func (s *Store) loadSnapshot() error {
	if s.state.Snapshot == "" {
		return nil
	}
	meta, file, err := s.openSnapshot(s.state.Snapshot)
	if err != nil {
		return err
	}
	s.snapshot = meta
	return file.Close()
}

// tidySnapshots adopts that snapshot. Any other file is unfinished, replaced, or
// one whose sync may have failed.
func (s *Store) tidySnapshots() error {
	name := s.state.Snapshot
	if name != "" {
		if err := s.adoptSnapshot(s.snapshot); err != nil {
			return err
		}
	}
	err := sweep(s.snapshotPath(""), func(other string) bool { return other != name })
	if errors.Is(err, fs.ErrNotExist) {
		return damaged("%w", err)
	}
	return err
}

func (s *Store) snapshotPath(name string) string { return filepath.Join(s.dir, snapshotDir, name) }

func (s *Store) openSnapshot(name string) (meta raft.SnapshotMeta, _ *os.File, err error) {
	file, err := os.Open(s.snapshotPath(name))
	if errors.Is(err, fs.ErrNotExist) {
		err = damaged("%w", err)
	}
	if err != nil {
		return meta, nil, fmt.Errorf("read snapshot %s: %w", name, err)
	}
	info, err := file.Stat()
	if err == nil {
		meta, err = readDescription(file, info.Size())
	}
	if err == nil && meta.ID != name {
		err = damaged("the file holds snapshot %s", meta.ID)
	}
	if err != nil {
		file.Close()
		return meta, nil, fmt.Errorf("read snapshot %s: %w", name, err)
	}
	return meta, file, nil
}

// Snapshots returns the store as a raft.SnapshotStore.
func (s *Store) Snapshots() raft.SnapshotStore { return snapshots{s} }

type snapshots struct{ s *Store }

func (ss snapshots) List() ([]*raft.SnapshotMeta, error) {
	if newest := ss.s.newestSnapshot(); newest.ID != "" {
		return []*raft.SnapshotMeta{&newest}, nil
	}
	return nil, nil
}

func (ss snapshots) Open(id string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	meta, file, err := ss.s.openSnapshot(id)
	if err != nil {
		if ss.s.newestSnapshot().ID == id { // or else a newer one has replaced it
			ss.s.fail(err)
		}
		return nil, nil, err
	}
	return &meta, &source{file, blockReader{from: file, left: meta.Size}, ss.s, id}, nil
}

// source stops the replica if its snapshot cannot be read, whoever is reading.
type source struct {
	io.Closer
	blocks blockReader
	s      *Store
	name   string
}

func (r *source) Read(p []byte) (int, error) {
	n, err := r.blocks.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = fmt.Errorf("read snapshot %s: %w", r.name, err)
		r.s.fail(err)
	}
	return n, err
}

func (ss snapshots) Create(version raft.SnapshotVersion, index, term uint64,
	members raft.Configuration, membersIndex uint64, _ raft.Transport,
) (raft.SnapshotSink, error) {
	file, err := os.CreateTemp(ss.s.snapshotPath(""), fmt.Sprintf("%d-%d-", term, index))
	if errors.Is(err, fs.ErrNotExist) {
		ss.s.fail(damaged("%w", err))
	}
	if err != nil {
		return nil, err
	}
	return &sink{blockWriter: blockWriter{to: &steadyWriter{file: file}}, s: ss.s, file: file, meta: raft.SnapshotMeta{
		Version: version, ID: filepath.Base(file.Name()), Index: index, Term: term,
		Configuration: members, ConfigurationIndex: membersIndex,
	}}, nil
}

// syncEvery is how much of a snapshot may wait for the disk. The log's next sync
// would queue behind it all.
const syncEvery = 1 << 20

type steadyWriter struct {
	file     *os.File
	unsynced int
}

func (w *steadyWriter) Write(p []byte) (int, error) {
	n, err := w.file.Write(p)
	if w.unsynced += n; err == nil && w.unsynced >= syncEvery {
		w.unsynced, err = 0, disk.SyncData(w.file)
	}
	return n, err
}

// sink leaves no debris on a full disk, and trims the log once it is saved.
type sink struct {
	blockWriter
	s    *Store
	file *os.File
	meta raft.SnapshotMeta
}

func (k *sink) ID() string { return k.meta.ID }

func (k *sink) Cancel() error {
	k.file.Close()
	return os.Remove(k.file.Name())
}

func (k *sink) Close() error {
	err := k.finish(&k.meta)
	if err == nil {
		err = cmp.Or(k.file.Sync(), k.file.Close(), disk.SyncDir(k.s.snapshotPath("")))
	}
	k.s.saving.Lock()
	defer k.s.saving.Unlock()
	old := k.s.newestSnapshot()
	if err == nil && old.Index > k.meta.Index {
		err = fmt.Errorf("the leader's snapshot of entry %d has overtaken this one", old.Index)
	}
	if err != nil {
		return errors.Join(err, k.Cancel())
	}
	// A failure from here on stops the replica, and the next Open removes
	// whichever file the state does not name.
	if err := k.s.changeState("the snapshot's name", func(st *state) { st.Snapshot = k.meta.ID }); err != nil {
		return err
	}
	err = k.s.adoptSnapshot(k.meta)
	if old.ID != "" {
		k.s.replaced = append(k.s.replaced, old.ID)
	}
	// What resists, as on Windows while it is being sent, goes the next time.
	k.s.replaced = slices.DeleteFunc(k.s.replaced, func(name string) bool { return os.RemoveAll(k.s.snapshotPath(name)) == nil })
	return err
}
