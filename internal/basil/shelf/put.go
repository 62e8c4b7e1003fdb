package shelf

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/disk"
)

// Put stores what r has, durably, and pins it while the edge is asked to publish
// it. If expected is not 0 it is the likely size, which spares evicting for
// something that cannot fit. Bytes that are here already need no room.
func (s *Shelf) Put(ctx context.Context, r io.Reader, expected int64) (*Put, error) {
	t, err := s.newTemp(expected)
	if err != nil {
		return nil, err
	}
	defer t.discard()
	sum := sha256.New()
	size, err := io.CopyBuffer(io.MultiWriter(t, sum), interruptible{ctx, r}, make([]byte, bufferSize))
	if err != nil {
		return nil, err
	}
	id := idOf(sum)
	if t.full != nil {
		f, err := s.Peek(id)
		if err != nil {
			return nil, t.full
		}
		defer f.Close()
		if f.Verify(ctx) != nil {
			return nil, cmp.Or(ctx.Err(), t.full)
		}
	} else if err := cmp.Or(t.file.Sync(), t.file.Close()); err != nil {
		return nil, orFull(err)
	}
	p, err := t.commit(id, size)
	if err != nil {
		return nil, err
	}
	if err := disk.SyncDir(s.dir); err != nil {
		p.End(false)
		return nil, err
	}
	return p, nil
}

// temp takes in a put, charging the quota as it grows. When room runs out it
// lets the bytes pass, since their hash may yet show that they are here.
type temp struct {
	shelf   *Shelf
	name    string
	file    *os.File
	charged int64
	seen    int64
	full    error // why the bytes are not being stored
}

func (s *Shelf) newTemp(expected int64) (t *temp, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return nil, ErrClosed
	}
	t = &temp{shelf: s, name: tempPrefix + rand.Text()}
	if _, t.full = s.victims(expected); expected > s.quota {
		return nil, t.full
	}
	t.file, err = s.root.OpenFile(t.name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	return t, orFull(err)
}

func (t *temp) Write(b []byte) (int, error) {
	if t.seen += int64(len(b)); t.seen > t.shelf.quota {
		return 0, fmt.Errorf("%w: the object is larger than its whole quota of %d bytes", ErrFull, t.shelf.quota)
	}
	if t.full != nil {
		return len(b), nil //nolint:nilerr // Put reports it, unless the bytes are here
	}
	err := t.shelf.charge(int64(len(b)))
	if err == nil {
		t.charged += int64(len(b))
		_, err = t.file.Write(b)
	}
	if err = orFull(err); errors.Is(err, ErrFull) {
		t.full, err = err, nil
		t.discard()
	}
	return len(b), err
}

func (t *temp) discard() {
	_ = t.file.Close()
	t.shelf.mu.Lock()
	defer t.shelf.mu.Unlock()
	_ = t.shelf.root.Remove(t.name)
	t.shelf.used -= t.charged
	t.charged = 0
}

func (t *temp) commit(id wire.ObjectID, size int64) (*Put, error) {
	s := t.shelf
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return nil, ErrClosed
	}
	e := s.entry(id)
	defer s.tidy(e)
	if err := s.pinHere(e); err != nil {
		return nil, err
	}
	before := e.state
	if !before.whole() {
		before = absent
	}
	switch {
	case t.full == nil: // Fresh bytes replace any that were here, and so mend them.
		if err := s.root.Rename(t.name, fileName(id, own)); err != nil {
			return nil, err
		}
		s.used, t.charged = s.used-t.charged, 0
		s.replace(e, own, size)
	case before == absent:
		return nil, t.full
	default:
		if err := s.move(e, own); err != nil {
			return nil, err
		}
	}
	if e.puts++; e.puts == 1 {
		e.fallback = before
	}
	return &Put{ID: id, Size: size, claim: s.claim(e)}, nil
}

// Put is an object that is stored, and is being published.
type Put struct {
	ID   wire.ObjectID
	Size int64
	claim
}

// End leaves the object pinned if it may have been published. If not, it goes
// back to what it was before.
func (p *Put) End(published bool) {
	s, e := p.shelf, p.entry
	s.mu.Lock()
	defer s.mu.Unlock()
	defer p.end()
	if published {
		e.fallback = own
		_ = s.pinHere(e) // The device may have changed clusters under the put.
	}
	if e.puts--; e.puts > 0 || e.state != own {
		return
	}
	switch {
	case e.fallback != absent:
		_ = s.move(e, e.fallback)
	case e.users > 1: // Somebody has come to want it meanwhile.
		_ = s.move(e, download)
	default:
		s.drop(e)
	}
}
