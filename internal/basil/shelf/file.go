package shelf

import (
	"context"
	"crypto/sha256"
	"errors"
	"hash"
	"io"
	"io/fs"
	"os"
	"sync"

	"github.com/parterre-kv/parterre/internal/basil/wire"
)

// File is an object that is open, and so is not evicted.
type File struct {
	*io.SectionReader
	shelf   *Shelf
	entry   *entry
	arrived Mark
	file    *os.File
	release func()
}

// Guard keeps an object from eviction until release is called, even if it has
// yet to arrive.
func (s *Shelf) Guard(id wire.ObjectID) (release func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.guard(s.entry(id))
}

func (s *Shelf) guard(e *entry) (release func()) {
	e.users++
	return sync.OnceFunc(func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		e.users--
		s.tidy(e)
	})
}

// Read opens an object for the device's user, after which the edge cannot have
// it deleted.
func (s *Shelf) Read(id wire.ObjectID) (*File, error) { return s.open(id, state.onceRead) }

// Peek opens an object for anyone else.
func (s *Shelf) Peek(id wire.ObjectID) (*File, error) {
	return s.open(id, func(s state) state { return s })
}

func (s *Shelf) open(id wire.ObjectID, next func(state) state) (*File, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	e := s.entries[id]
	if s.closed {
		return nil, ErrClosed
	}
	if e == nil || !e.state.whole() {
		return nil, ErrMissing
	}
	var file *os.File
	err := s.move(e, next(e.state))
	if err == nil {
		file, err = s.root.Open(fileName(id, e.state))
	}
	if errors.Is(err, fs.ErrNotExist) {
		s.drop(e)
		err = ErrMissing
	}
	if err != nil {
		return nil, err
	}
	e.fallback = next(e.fallback)
	s.touch(e)
	return &File{io.NewSectionReader(file, 0, e.size), s, e, e.arrived, file, s.guard(e)}, nil
}

// Close may be called more than once.
func (f *File) Close() error {
	f.release()
	if err := f.file.Close(); !errors.Is(err, os.ErrClosed) {
		return err
	}
	return nil
}

// Verify reads the whole object, without moving the file's offset. If it is
// damaged, it is dropped.
func (f *File) Verify(ctx context.Context) error { return f.Send(ctx, io.Discard, 0) }

// Send writes the object from an offset on, and drops it if it proves damaged.
// Only from offset 0 does all damage show.
func (f *File) Send(ctx context.Context, w io.Writer, offset int64) error {
	sum, buffer := sha256.New(), make([]byte, min(bufferSize, f.Size()))
	for at := offset; at < f.Size(); at += bufferSize {
		if err := ctx.Err(); err != nil {
			return err
		}
		chunk := buffer[:min(bufferSize, f.Size()-at)]
		if _, err := f.ReadAt(chunk, at); errors.Is(err, io.EOF) {
			return f.condemn()
		} else if err != nil {
			return err
		}
		if offset == 0 {
			sum.Write(chunk)
		}
		if _, err := w.Write(chunk); err != nil {
			return err
		}
	}
	if offset == 0 && idOf(sum) != f.entry.id {
		return f.condemn()
	}
	return nil
}

func (f *File) condemn() error {
	f.shelf.mu.Lock()
	defer f.shelf.mu.Unlock()
	if f.entry.arrived == f.arrived {
		f.shelf.drop(f.entry)
	}
	return ErrDamaged
}

const bufferSize = 64 << 10

func idOf(sum hash.Hash) wire.ObjectID { return wire.IDOf([sha256.Size]byte(sum.Sum(nil))) }

// interruptible is a reader that stops when a context ends.
type interruptible struct {
	ctx context.Context
	r   io.Reader
}

func (i interruptible) Read(b []byte) (int, error) {
	if err := i.ctx.Err(); err != nil {
		return 0, err
	}
	return i.r.Read(b)
}
