package shelf

import (
	"fmt"

	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/disk"
)

// Mark is a moment in the life of a shelf. What the edge says of an object may
// be out of date on arrival, if a put or a keep has run since it was asked. So
// a mark is taken before asking, and is handed in with the answer.
type Mark uint64

// Mark returns the present moment.
func (s *Shelf) Mark() Mark {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.clock
}

func (s *Shelf) tick() Mark {
	s.clock++
	return s.clock
}

// claim is a put or a keep that the edge may not know of yet.
type claim struct {
	shelf *Shelf
	entry *entry
}

func (s *Shelf) claim(e *entry) claim {
	e.users++
	e.claims++
	return claim{s, e}
}

func (c claim) end() {
	s, e := c.shelf, c.entry
	e.users--
	e.claims--
	e.claimed = s.tick()
	if e.doubted && e.claims == 0 {
		e.doubted = false
		s.changed(e.id)
	}
	s.tidy(e)
}

// current returns the entry that an answer is about, unless there is nothing to
// act on or the edge must be asked again.
func (s *Shelf) current(id wire.ObjectID, asked Mark) *entry {
	switch e := s.entries[id]; {
	case e == nil || s.closed:
	case e.claims > 0:
		e.doubted = true
	case e.claimed > asked || e.arrived > asked || s.visited > asked:
		s.changed(id)
	default:
		return e
	}
	return nil
}

// Settle acts on the edge's view of a copy. Only what the user never touched is
// deleted, so that an edge that has lost its records destroys nothing of theirs,
// and pins it again once it has them back. What is pinned for another cluster stays.
func (s *Shelf) Settle(id wire.ObjectID, standing wire.Standing, asked Mark) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch e := s.current(id, asked); {
	case e == nil || standing > wire.Owned:
	case standing == wire.Owned || standing == wire.Needed:
		if s.adopt(e, standing); standing == wire.Owned && e.state.whole() {
			_ = s.move(e, own)
		}
	case !s.unpinHere(e):
	case standing == wire.Gone && e.state.unpinned() == surplus:
		s.replace(e, absent, 0)
	default:
		_ = s.move(e, e.state.unpinned())
	}
}

// Discard deletes an object that the user has removed, and the edge collected.
func (s *Shelf) Discard(id wire.ObjectID, asked Mark) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if e := s.current(id, asked); e != nil && s.unpinHere(e) {
		s.replace(e, absent, 0)
	}
}

// Keep is a promise to hold a copy for the edge.
type Keep struct {
	claim
	promised int64
}

// Keep admits a copy, which the caller downloads unless it is here, and then
// pins. Such copies may take half of the quota: the rest is the user's.
func (s *Shelf) Keep(id wire.ObjectID, size int64) (*Keep, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	e := s.entry(id)
	defer s.tidy(e)
	switch {
	case e.state.pinned():
		size = 0
	case size > s.quota/2-s.lent:
		return nil, fmt.Errorf("%w: it gives others at most %d bytes, and they have %d", ErrFull, s.quota/2, s.lent)
	}
	s.lent += size
	return &Keep{s.claim(e), size}, nil
}

// Pin makes the copy last.
func (k *Keep) Pin() error {
	if err := k.pin(); err != nil {
		return err
	}
	return disk.SyncDir(k.shelf.dir)
}

func (k *Keep) pin() error {
	s, e := k.shelf, k.entry
	s.mu.Lock()
	defer s.mu.Unlock()
	if !e.state.whole() {
		return ErrMissing
	}
	if err := s.pinHere(e); err != nil {
		return err
	}
	s.lent, k.promised = s.lent-k.promised, 0
	e.fallback = e.fallback.onceKept()
	return s.move(e, e.state.onceKept())
}

// End is called once the edge has had its answer, or has stopped waiting for it.
func (k *Keep) End() {
	k.shelf.mu.Lock()
	defer k.shelf.mu.Unlock()
	k.shelf.lent -= k.promised
	k.end()
}
