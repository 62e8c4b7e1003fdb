// Package shelf is a device's store of objects for one namespace.
//
// It is one folder with no index. A file's name is an object's id and its
// [state], so a rename is the only way that anything changes, and a crash leaves
// nothing to replay. Times of modification keep the order of eviction. One more
// file says which objects are pinned for other clusters than the present one.
//
// The quota covers every byte in the folder, and the room that has been set
// aside for downloads under way.
package shelf

import (
	"container/list"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/disk"
	"github.com/parterre-kv/parterre/internal/pack"
)

// The failures that callers act on.
var (
	ErrFull    = errors.New("the device's store is full")
	ErrMissing = errors.New("the device does not hold the object")
	ErrDamaged = errors.New("the bytes are not those of the object")
	ErrClosed  = errors.New("the device's store is closed")
)

var format = pack.Format{Name: "Basil's store", Version: 1}

// tempPrefix starts the name of a put whose id is not yet known.
const tempPrefix = "put-"

// Shelf is safe for concurrent use.
type Shelf struct {
	dir     string
	root    *os.Root // unlike package os, lets Windows rename a file that is open
	lock    *os.File
	quota   int64
	changed func(wire.ObjectID)

	mu      sync.Mutex
	closed  bool
	entries map[wire.ObjectID]*entry
	unused  list.List // of the entries that are not pinned, least recently used first
	used    int64     // by entries and drafts
	lent    int64     // pinned for the edge's sake, or promised to it
	clock   Mark

	venues  venues
	visited Mark // when venues.Current changed
	unsaved bool // venues differs from its file
}

// Open locks a folder, or fails with [disk.ErrLocked], and clears up after a
// crash. The shelf calls changed, under its lock, with each object that the edge
// should be told about.
func Open(dir string, quota int64, changed func(wire.ObjectID)) (_ *Shelf, err error) {
	if err := disk.MakeDir(dir); err != nil {
		return nil, err
	}
	s := &Shelf{dir: dir, quota: quota, changed: changed, entries: map[wire.ObjectID]*entry{}}
	if s.lock, err = disk.Lock(filepath.Join(dir, "lock")); err != nil {
		return nil, err
	}
	if s.root, err = os.OpenRoot(dir); err != nil {
		_ = s.lock.Close()
		return nil, err
	}
	if err = s.checkFormat(); err == nil {
		err = errors.Join(s.loadVenues(), s.load())
	}
	if err != nil {
		_ = s.Close()
		return nil, fmt.Errorf("opening %s: %w", dir, err)
	}
	return s, nil
}

func (s *Shelf) checkFormat() error {
	data, err := s.root.ReadFile("format")
	if errors.Is(err, fs.ErrNotExist) {
		return disk.Replace(filepath.Join(s.dir, "format"), pack.Marshal(format, &struct{}{}))
	}
	if err == nil {
		_, err = pack.Unmarshal[struct{}](format, data)
	}
	return err
}

func (s *Shelf) load() error {
	listed, err := os.ReadDir(s.dir)
	if err != nil {
		return err
	}
	var files []fs.FileInfo
	for _, file := range listed {
		if info, err := file.Info(); err == nil && info.Mode().IsRegular() {
			files = append(files, info)
		}
	}
	slices.SortFunc(files, func(a, b fs.FileInfo) int { return a.ModTime().Compare(b.ModTime()) })
	for _, file := range files {
		id, state := parseName(file.Name())
		switch {
		case strings.HasPrefix(file.Name(), tempPrefix):
			_ = s.root.Remove(file.Name())
		case state == absent: // not ours to touch
		case s.entry(id).state > state: // a put overtook a download
			_ = s.root.Remove(file.Name())
		default:
			s.replace(s.entry(id), state, file.Size())
		}
	}
	// The quota may have been lowered.
	for s.used > s.quota && s.unused.Len() > 0 {
		s.drop(s.unused.Front().Value.(*entry))
	}
	return nil
}

// Close unlocks the folder. Files that are open may still be read.
func (s *Shelf) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return nil
	}
	s.closed = true
	_ = s.saveVenues() // What it has yet to say only releases objects sooner.
	return errors.Join(s.root.Close(), s.lock.Close())
}

// Has reports whether the whole of an object is here.
func (s *Shelf) Has(id wire.ObjectID) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	e := s.entries[id]
	return e != nil && e.state.whole()
}

// IDs lists the objects that are here whole.
func (s *Shelf) IDs() (ids []wire.ObjectID) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for id, e := range s.entries {
		if e.state.whole() {
			ids = append(ids, id)
		}
	}
	return ids
}

// victims returns the entries whose eviction would make room for n more bytes.
func (s *Shelf) victims(n int64) (victims []*entry, err error) {
	room := s.quota - s.used
	for at := s.unused.Front(); at != nil && room < n; at = at.Next() {
		if e := at.Value.(*entry); e.users == 0 {
			victims, room = append(victims, e), room+e.size
		}
	}
	if room < n {
		return nil, fmt.Errorf("%w: %d more bytes are needed, and of its quota of %d only %d can be freed", ErrFull, n, s.quota, max(room, 0))
	}
	return victims, nil
}

// charge takes n bytes of the quota. It evicts nothing unless that suffices.
func (s *Shelf) charge(n int64) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return ErrClosed
	}
	victims, err := s.victims(n)
	if err != nil {
		return err
	}
	for _, e := range victims {
		s.drop(e)
	}
	s.used += n
	return nil
}
