package folder

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/parterre-kv/parterre/internal/cloudlet/block"
	"github.com/parterre-kv/parterre/internal/disk"
)

const (
	// draftsFolder is inside the shelf, which may be a disk of its own. No key starts with a dot.
	draftsFolder = ".drafts"
	// syncsAtOnce is how many files are synced side by side, so that they share the
	// file system's commits.
	syncsAtOnce = 32
)

// shelf is one server's files. A file appears whole or not at all.
type shelf struct {
	dir     string
	drafts  chan none   // a place for each that is being written
	shaping sync.Mutex  // held while folders are made or pruned
	present atomic.Bool // dir was there at the last look
	syncs   *syncs
}

type syncs struct {
	file   func(*os.File) error
	folder func(dir string) error
}

var realSyncs = &syncs{disk.SyncData, disk.SyncDir}

func openShelf(dir string, syncs *syncs) (*shelf, error) {
	if err := os.RemoveAll(filepath.Join(dir, draftsFolder)); err != nil {
		return nil, fmt.Errorf("clear unfinished blocks: %w", err)
	}
	s := &shelf{dir: dir, drafts: make(chan none, syncsAtOnce), syncs: syncs}
	s.vanished()
	return s, nil
}

// vanished reports, once, that the folder was there and is no more.
func (s *shelf) vanished() bool {
	_, err := os.Stat(s.dir)
	gone := errors.Is(err, fs.ErrNotExist)
	return s.present.Swap(!gone) && gone
}

func (s *shelf) path(key string) string { return filepath.Join(s.dir, filepath.FromSlash(key)) }

func (s *shelf) has(key string) bool {
	found, _ := s.find(key)
	return found
}

// find fails if it cannot tell whether a block is here.
func (s *shelf) find(key string) (bool, error) {
	info, err := os.Stat(s.path(key))
	return err == nil && info.Mode().IsRegular(), unlessMissing(err)
}

// read fails with fs.ErrNotExist, with block.ErrDamaged, or for some passing cause.
func (s *shelf) read(key string) ([]byte, error) {
	f, err := os.Open(s.path(key))
	if err != nil {
		return nil, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	if info.Size() > block.MaxSize+block.Overhead {
		return nil, fmt.Errorf("block %s is %w: it is too long", key, block.ErrDamaged)
	}
	sealed := make([]byte, info.Size())
	if _, err := io.ReadFull(f, sealed); errors.Is(err, syscall.EIO) {
		return nil, fmt.Errorf("block %s is %w: %w", key, block.ErrDamaged, err)
	} else if err != nil {
		return nil, err
	}
	return block.Unseal(key, sealed)
}

// draft is a block that is synced, but not yet under its name.
type draft struct{ key, file string }

// draft writes blocks. The caller discards the drafts, even after an error.
func (s *shelf) draft(ctx context.Context, blocks []block.Block) ([]draft, error) {
	s.shaping.Lock()
	err := disk.MakeDir(s.path(draftsFolder))
	s.shaping.Unlock()
	if err != nil {
		return nil, err
	}
	s.present.Store(true)
	drafts := make([]draft, len(blocks))
	writes, ctx := errgroup.WithContext(ctx)
	for i, b := range blocks {
		select {
		case s.drafts <- none{}:
		case <-ctx.Done():
			return drafts, cmp.Or(writes.Wait(), ctx.Err())
		}
		writes.Go(func() error {
			defer func() { <-s.drafts }()
			f, err := os.CreateTemp(s.path(draftsFolder), "")
			if err != nil {
				return err
			}
			drafts[i] = draft{b.Key, f.Name()}
			_, err = f.Write(block.Seal(b.Key, b.Data))
			return cmp.Or(err, s.syncs.file(f), f.Close())
		})
	}
	return drafts, writes.Wait()
}

// discard removes the drafts that have not been placed.
func discard(drafts []draft) {
	for _, d := range drafts {
		if d.file != "" {
			os.Remove(d.file)
		}
	}
}

// place gives a draft its name, which lasts once sync has returned.
func (s *shelf) place(d *draft) error {
	s.shaping.Lock()
	defer s.shaping.Unlock()
	if err := os.MkdirAll(s.path(path.Dir(d.key)), 0o700); err != nil {
		return err
	}
	if err := os.Rename(d.file, s.path(d.key)); err != nil {
		return err
	}
	d.file = ""
	return nil
}

// remove deletes a block's file, and the folders that this leaves empty.
func (s *shelf) remove(key string) error {
	if err := os.Remove(s.path(key)); err != nil {
		return unlessMissing(err)
	}
	s.prune(path.Dir(key))
	return nil
}

func (s *shelf) prune(dir string) {
	s.shaping.Lock()
	defer s.shaping.Unlock()
	for dir != "." && syscall.Rmdir(s.path(dir)) == nil {
		dir = path.Dir(dir)
	}
}

// pruneIfOld spares a new folder, into which an operator may be about to copy.
func (s *shelf) pruneIfOld(dir string) {
	if info, err := os.Stat(s.path(dir)); err == nil && time.Since(info.ModTime()) > time.Hour {
		s.prune(dir)
	}
}

// sync makes the coming or going of some files durable. It syncs every folder above
// them, since whoever made one may not have done so yet.
func (s *shelf) sync(keys []string) error {
	var group errgroup.Group
	group.SetLimit(syncsAtOnce)
	seen := make(map[string]bool)
	for _, key := range keys {
		for dir := path.Dir(key); !seen[dir]; dir = path.Dir(dir) {
			seen[dir] = true
			group.Go(func() error { return unlessMissing(s.syncs.folder(s.path(dir))) })
		}
	}
	return group.Wait()
}

func unlessMissing(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}
