package items

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/memory"
	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
)

// shelf is the items that this server holds.
type shelf struct {
	memory   *memory.Memory
	count    func(hits, misses uint64)
	born     time.Time
	littered chan struct{} // with items that were dropped and still take up room

	// mu orders all that changes the shelf. Plain reads do without it.
	mu   sync.Mutex
	view atomic.Pointer[ring.View] // which every item agrees with
	// CAS values count up from a random start, so that they are shared with no
	// other server or run, whatever the clocks do.
	firstCAS, lastCAS uint64
	// Items are dropped all at once, by raising a floor to lastCAS.
	floor, standInFloor atomic.Uint64
	delayedFlush        *time.Timer
	fences              fences
}

func newShelf(m *memory.Memory, count func(hits, misses uint64)) *shelf {
	start := rand.Uint64N(1 << 62) // Some clients read a signed number.
	return &shelf{
		memory: m, count: count, born: time.Now(), littered: make(chan struct{}, 1),
		firstCAS: start, lastCAS: start, fences: fences{debts: make(map[uint64]uint64)},
	}
}

func (s *shelf) alive(it *Item) bool {
	return it.CAS > s.floor.Load() &&
		(!it.StandIn || it.CAS > s.standInFloor.Load()) &&
		(it.Expires == 0 || it.Expires > time.Since(s.born))
}

// get appends the items of as many keys as the allowance has room for.
func (s *shelf) get(q Query, room allowance, found []Item) []Item {
	if q.Touch {
		s.mu.Lock()
		defer s.mu.Unlock()
	}
	var hits, misses uint64
	for i, key := range q.Keys {
		it := s.memory.Item(key, s.alive)
		if !it.Exists() {
			found, misses = append(found, it), misses+1
			continue
		}
		if room.Bytes -= len(it.Value); room.Bytes < 0 && (i > 0 || !room.AtLeastOne) {
			break
		}
		if q.Touch {
			s.put(string(key), s.living(it, q.Life))
		}
		found, hits = append(found, it), hits+1
	}
	s.count(hits, misses)
	return found
}

// change carries out a command that was routed here by the view v, with a ticket
// from each server on its way.
func (s *shelf) change(v *ring.View, c Change, tickets []ticket, standIn bool) (Result, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if v.Stamp != s.view.Load().Stamp || slices.ContainsFunc(tickets, s.fences.shutOut) {
		return Result{}, errOtherView
	}
	it := s.memory.Item([]byte(c.Key), s.alive)
	result := Result{Outcome: condition(c, it)}
	if result.Outcome != Done {
		return result, nil
	}
	switch c.Verb {
	case Set, Add, Replace, Swap:
		it = s.living(Item{Value: c.Value, Flags: c.Flags, StandIn: standIn}, c.Life)
	case Append:
		it.Value = slices.Concat(it.Value, c.Value)
	case Prepend:
		it.Value = slices.Concat(c.Value, it.Value)
	case Increment, Decrement:
		if result = count(c, it.Value); result.Outcome != Done {
			return result, nil
		}
		it.Value = strconv.AppendUint(nil, result.Number, 10)
	case Touch:
		return Result{Outcome: s.put(c.Key, s.living(it, c.Life))}, nil
	case Delete:
		s.memory.DropItem(c.Key)
		return result, nil
	default:
		return result, api.Problemf(api.Internal, "no command has the number %d; do all the servers run the same release?", c.Verb)
	}
	s.lastCAS++
	it.CAS = s.lastCAS
	result.Outcome = s.put(c.Key, it)
	return result, nil
}

// condition says whether a change may be made to what is there.
func condition(c Change, old Item) Outcome {
	joins := c.Verb == Append || c.Verb == Prepend
	switch {
	case c.Verb == Set, c.Verb == Add && !old.Exists():
		return Done
	case c.Verb == Add, !old.Exists() && (c.Verb == Replace || joins):
		return NotStored
	case !old.Exists():
		return NotFound
	case c.Verb == Swap && c.CAS != old.CAS:
		return Changed
	case joins && len(old.Value)+len(c.Value) > MaxValue:
		return NotStored
	}
	return Done
}

// count wraps round on the way up, and stops at zero on the way down.
func count(c Change, value []byte) Result {
	const spaces = " \t\n\v\f\r"
	value = bytes.TrimLeft(value, spaces)
	if end := bytes.IndexAny(value, spaces); end >= 0 {
		value = value[:end]
	}
	switch n, ok := ParseNumber(value); {
	case !ok:
		return Result{Outcome: NotANumber}
	case c.Verb == Increment:
		return Result{Number: n + c.Delta}
	default:
		return Result{Number: n - min(n, c.Delta)}
	}
}

func (s *shelf) living(it Item, life time.Duration) Item {
	if it.Expires = life; life > 0 {
		it.Expires += time.Since(s.born)
	}
	return it
}

func (s *shelf) put(key string, it Item) Outcome {
	if it.Expires < 0 {
		s.memory.DropItem(key)
	} else if !s.memory.SetItem(key, it) {
		return NoRoom
	}
	return Done
}

func (s *shelf) stored() uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.lastCAS - s.firstCAS
}

func (s *shelf) flush(after time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.delayedFlush != nil {
		s.delayedFlush.Stop()
	}
	if after > 0 {
		s.delayedFlush = time.AfterFunc(after, s.dropAll)
	} else {
		s.raise(&s.floor)
	}
}

func (s *shelf) dropAll() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.raise(&s.floor)
}

// dropFor drops all items, and any that the sender's earlier changes would still bring.
func (s *shelf) dropFor(sender ticket) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.fences.raise(sender)
	s.raise(&s.floor)
}

func (s *shelf) dropStandIns() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.raise(&s.standInFloor)
}

func (s *shelf) raise(floor *atomic.Uint64) {
	if floor.Swap(s.lastCAS) != s.lastCAS {
		nudge(s.littered)
	}
}

func (s *shelf) sweep() {
	s.memory.SweepItems(func(_ string, it *Item) bool { return s.alive(it) })
}

// adopt makes the shelf agree with the latest view, and returns that and the
// members that have gone. Commands wait for it.
func (s *shelf) adopt(latest func() *ring.View) (v *ring.View, departed []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	old, v := s.view.Load(), latest()
	if v == nil || !slices.ContainsFunc(v.Servers, func(s ring.Server) bool { return s.Member }) {
		return old, nil // A newcomer would take every key for its own.
	}
	if old != nil && old.Stamp != v.Stamp {
		s.memory.SweepItems(func(key string, it *Item) bool { return !it.StandIn && v.Owner([]byte(key)) == v.Self })
		departed = slices.DeleteFunc(slices.Clone(old.Members), func(id string) bool { return id == v.Self || slices.Contains(v.Members, id) })
	}
	s.view.Store(v)
	return v, departed
}
