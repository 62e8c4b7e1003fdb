// Package folder is the default tier below the cache: a folder on each server,
// with one file for each block, on two servers.
//
// A block is wanted on the first two members in its key's order. No index says
// where it really is, so a search that fails there asks everybody, and each server
// answers for the blocks in its own folder: it offers them to those that should
// have them, which pull what they lack.
//
// Two rules keep that safe, with no clock and no leader:
//
//   - A server drops a copy only if two that come before it in the order have
//     checked theirs under the same view, and its own view has not changed since it
//     asked. Either of those can drop its copy only on later word, or on the word
//     of two that come earlier still, so the chain ends at two that hold it.
//   - A delete first bans its keys on every server, and only then removes them.
//     Nothing banned is copied in or out, so no copy can slip behind the delete.
package folder

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"

	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
)

// Config describes one server's folder.
type Config struct {
	// Dir is made when the first block comes.
	Dir string
	// FreeSpace says how many bytes may still be written in a folder.
	FreeSpace func(dir string) (uint64, error)
	Logger    *slog.Logger
}

// Tier is the folders of all a cluster's servers, as one of them sees them.
type Tier struct {
	ring  *ring.Ring
	shelf *shelf
	room  room
	log   *slog.Logger
	start uint64 // tells this run of the server from others

	store  ring.Method[storeRequest, none]
	read   ring.Method[string, readReply]
	list   ring.Method[listRequest, listReply]
	ban    ring.Method[banRequest, stamp]
	remove ring.Method[uint64, none]
	greet  ring.Method[none, condition]
	offer  ring.Method[offerRequest, []bool]
	fetch  ring.Method[fetchRequest, fetchReply]

	// mu makes one step of a change to the shelf and the check that allows it.
	mu       sync.Mutex
	bans     bans
	transits map[*transit]bool
	damaged  map[string]bool // whether a good copy has been sought yet

	intake  chan none // held by the one pull that may run
	wake    chan none
	used    atomic.Bool // the shelf may have blocks
	astray  atomic.Bool // it has one that is wanted elsewhere
	leaving atomic.Bool // set under mu; the shelf takes nothing more
	drained atomic.Bool
	lacking atomic.Int64

	stop   context.CancelFunc
	keeper sync.WaitGroup
}

type none = struct{}

// New joins a ring that is not yet open. The caller must be the folder's only user.
func New(r *ring.Ring, cfg Config) (*Tier, error) {
	s, err := openShelf(cfg.Dir)
	if err != nil {
		return nil, err
	}
	t := &Tier{
		ring: r, shelf: s, room: room{dir: cfg.Dir, free: cfg.FreeSpace}, log: cfg.Logger, start: rand.Uint64(),
		bans: make(bans), transits: make(map[*transit]bool), damaged: make(map[string]bool),
		intake: make(chan none, 1), wake: make(chan none, 1),
	}
	t.store = ring.Register(r, "folder.store", t.serveStore)
	t.read = ring.Register(r, "folder.read", t.serveRead)
	t.list = ring.Register(r, "folder.list", t.serveList)
	t.ban = ring.Register(r, "folder.ban", t.serveBan)
	t.remove = ring.Register(r, "folder.remove", t.serveRemove)
	t.greet = ring.Register(r, "folder.greet", t.serveGreet)
	t.offer = ring.Register(r, "folder.offer", t.serveOffer)
	t.fetch = ring.Register(r, "folder.fetch", t.serveFetch)

	ctx, stop := context.WithCancel(context.Background())
	t.stop = stop
	t.keeper.Go(func() { t.keep(ctx) })
	return t, nil
}

// Close stops the repairs.
func (t *Tier) Close() {
	t.stop()
	t.keeper.Wait()
}

// Drain is for a server that is leaving. From the first call the folder takes no
// block, and passes on those that it has. It reports whether that is done.
func (t *Tier) Drain() (done bool) {
	if !t.leaving.Load() {
		t.mu.Lock()
		t.leaving.Store(true)
		t.mu.Unlock()
		t.rouse()
	}
	return t.drained.Load()
}

// LackingCopy counts this server's blocks that had too few copies when it last
// looked, and its damaged ones of which it has found no good copy.
func (t *Tier) LackingCopy() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	lacking := int(t.lacking.Load())
	for _, sought := range t.damaged {
		if sought {
			lacking++
		}
	}
	return lacking
}

func (t *Tier) rouse() {
	select {
	case t.wake <- none{}:
	default:
	}
}
