package shelf

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"
	"os"
	"syscall"

	"github.com/parterre-kv/parterre/internal/basil/wire"
)

// Draft is a download under way. Its whole size is charged to the quota, but only
// once a byte has come, so that nothing is evicted for an object nobody can give.
type Draft struct {
	shelf   *Shelf
	id      wire.ObjectID
	size    int64
	file    *os.File // nil once closed
	sum     hash.Hash
	written int64
	charged int64
}

// Resume checks that an object would fit, and takes up what has arrived of it
// before. An object may have one draft at a time.
func (s *Shelf) Resume(ctx context.Context, id wire.ObjectID, size int64) (*Draft, error) {
	d := &Draft{shelf: s, id: id, size: size, sum: sha256.New()}
	if err := d.open(); err != nil {
		return nil, err
	}
	var err error
	if d.charged > size {
		err = d.Reset()
	} else {
		d.written, err = io.Copy(d.sum, interruptible{ctx, d.file})
	}
	if err != nil {
		d.Close()
		return nil, err
	}
	return d, nil
}

func (d *Draft) open() (err error) {
	s := d.shelf
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return ErrClosed
	}
	e := s.entry(d.id)
	defer s.tidy(e)
	if e.state == partial {
		d.charged = e.size
	}
	e.users++
	_, err = s.victims(d.size - d.charged)
	if e.users--; err != nil {
		return err
	}
	if d.file, err = s.root.OpenFile(fileName(d.id, partial), os.O_RDWR|os.O_CREATE, 0o600); err != nil {
		return orFull(err)
	}
	if e.state == partial { // The draft takes over the file, and its charge.
		s.account(e, absent, 0)
		s.used += d.charged
	}
	return nil
}

// Offset returns how many bytes have arrived.
func (d *Draft) Offset() int64 { return d.written }

// Missing returns how many have yet to.
func (d *Draft) Missing() int64 { return d.size - d.written }

// Write adds bytes, which must be no more than are missing.
func (d *Draft) Write(b []byte) (int, error) {
	if int64(len(b)) > d.Missing() {
		return 0, fmt.Errorf("%w: there are more than %d", ErrDamaged, d.size)
	}
	if d.charged < d.size {
		if err := d.shelf.charge(d.size - d.charged); err != nil {
			return 0, err
		}
		d.charged = d.size
	}
	n, err := d.file.WriteAt(b, d.written)
	d.sum.Write(b[:n])
	d.written += int64(n)
	return n, orFull(err)
}

// Reset discards what has arrived.
func (d *Draft) Reset() error {
	d.sum.Reset()
	d.written = 0
	return d.file.Truncate(0)
}

// Finish puts the object on the shelf, where it is evictable unless guarded. If
// the bytes are wrong it fails with [ErrDamaged], and the draft may be reset.
func (d *Draft) Finish() error {
	if d.Missing() != 0 || idOf(d.sum) != d.id {
		return ErrDamaged
	}
	if err := d.file.Sync(); err != nil {
		return orFull(err)
	}
	return d.end(surplus, d.size)
}

// Close leaves what has arrived for a later draft. After Finish it does nothing.
func (d *Draft) Close() {
	if d.file == nil {
		return
	}
	if info, err := d.file.Stat(); err == nil && info.Size() > 0 {
		_ = d.end(partial, info.Size())
	} else {
		_ = d.end(absent, 0)
	}
}

func (d *Draft) end(to state, size int64) error {
	err := d.file.Close()
	d.file = nil
	s, name := d.shelf, fileName(d.id, partial)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return ErrClosed
	}
	s.used -= d.charged
	e := s.entry(d.id)
	defer s.tidy(e)
	needed := to != absent && !e.state.whole() // or else a put has overtaken it
	if needed && err == nil {
		err = s.root.Rename(name, fileName(d.id, to))
	}
	if !needed || err != nil {
		_ = s.root.Remove(name)
		return err
	}
	s.replace(e, to, size)
	s.touch(e)
	if to.whole() && e.claims == 0 { // The edge hears of a kept copy in its answer.
		s.changed(d.id)
	}
	return nil
}

// orFull makes a full disk an [ErrFull].
func orFull(err error) error {
	if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) {
		return fmt.Errorf("%w: %w", ErrFull, err)
	}
	return err
}
