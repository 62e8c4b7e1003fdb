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
	"cmp"
	"context"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
)

// Config describes one server's folder.
type Config struct {
	// Dir is made when the first block comes.
	Dir string
	// FreeSpace says how many bytes may still be written in a folder.
	FreeSpace func(dir string) (uint64, error)
	Logger    *slog.Logger

	// Tests set these.
	times times
	syncs *syncs
}

type times struct {
	look time.Duration // between a server's questions of how the others are, if it has blocks
	read time.Duration // before a read turns to another copy
	disk time.Duration // before a disk is passed over
	stop time.Duration // that Close waits for the disk
}

var standardTimes = times{look: 2 * time.Second, read: 2 * time.Second, disk: 20 * time.Second, stop: 3 * time.Second}

// Tier is the folders of all a cluster's servers, as one of them sees them.
type Tier struct {
	ring  *ring.Ring
	shelf *shelf
	room  room
	drive drive
	times times
	log   *slog.Logger

	store  ring.Method[storeRequest, none]
	read   ring.Method[readRequest, readReply]
	list   ring.Method[listRequest, listReply]
	ban    ring.Method[banRequest, stamp]
	remove ring.Method[uint64, none]
	greet  ring.Method[none, condition]
	offer  ring.Method[offerRequest, []bool]
	fetch  ring.Method[fetchRequest, fetchReply]

	// mu makes one step of a change to the shelf and the check that allows it. A
	// hung disk may hold it for good, so only the drive's goroutines take it.
	mu       sync.Mutex
	bans     bans
	transits map[*transit]bool
	damaged  map[string]bool // whether a good copy has been sought yet

	intake  chan none // held by the one pull that may run
	wake    chan none
	used    atomic.Bool // the shelf may have blocks
	astray  atomic.Bool // it has one that is wanted elsewhere
	leaving atomic.Bool // the shelf takes nothing more
	drained atomic.Bool

	start, gaps atomic.Uint64             // as in condition
	newsAt      atomic.Pointer[time.Time] // when either last changed
	settled     atomic.Pointer[ring.View] // nil while a pass is due
	obstacle    atomic.Pointer[string]    // what kept the last pass from draining the shelf
	lacking     atomic.Int64
	unmendable  atomic.Int64 // counts those of damaged that have been sought

	stop context.CancelFunc
}

type none = struct{}

// New joins a ring that is not yet open. The caller must be the folder's only user.
func New(r *ring.Ring, cfg Config) (*Tier, error) {
	s, err := openShelf(cfg.Dir, cmp.Or(cfg.syncs, realSyncs))
	if err != nil {
		return nil, err
	}
	t := &Tier{
		ring: r, shelf: s, room: room{dir: cfg.Dir, free: cfg.FreeSpace}, log: cfg.Logger,
		drive: drive{places: semaphore.NewWeighted(maxDiskCalls)}, times: cmp.Or(cfg.times, standardTimes),
		bans: make(bans), transits: make(map[*transit]bool), damaged: make(map[string]bool),
		intake: make(chan none, 1), wake: make(chan none, 1),
	}
	t.start.Store(rand.Uint64())
	t.store = ring.Register(r, "folder.store", onDisk(t, t.times.disk, t.serveStore))
	t.read = ring.Register(r, "folder.read", onDisk(t, t.times.disk, t.serveRead))
	t.list = ring.Register(r, "folder.list", onDisk(t, offerWithin, t.serveList))
	t.ban = ring.Register(r, "folder.ban", onDisk(t, t.times.disk, t.serveBan))
	t.remove = ring.Register(r, "folder.remove", onDisk(t, offerWithin, t.serveRemove))
	t.greet = ring.Register(r, "folder.greet", onDisk(t, t.times.disk, t.serveGreet))
	t.offer = ring.Register(r, "folder.offer", onDisk(t, offerWithin, t.serveOffer))
	t.fetch = ring.Register(r, "folder.fetch", onDisk(t, t.times.disk, t.serveFetch))

	ctx, stop := context.WithCancel(context.Background())
	t.stop = stop
	t.drive.places.TryAcquire(1)
	go func() {
		defer t.drive.places.Release(1)
		t.keep(ctx)
	}()
	return t, nil
}

// Close stops the repairs. It leaves behind what a hung disk holds.
func (t *Tier) Close() {
	t.stop()
	t.drive.await(t.times.stop)
}

// Drain is for a server that is leaving. From the first call the folder takes no
// block, and passes on those that it has. It reports whether that is done.
func (t *Tier) Drain() (done bool) {
	if !t.leaving.Swap(true) {
		t.rouse()
	}
	return t.drained.Load()
}

// Obstacle says what holds up a drain, or returns "".
func (t *Tier) Obstacle() string {
	if t.drive.isHung() {
		return errHung.Error()
	} else if obstacle := t.obstacle.Load(); obstacle != nil {
		return *obstacle
	}
	return ""
}

// LackingCopy counts this server's blocks that had too few copies when it last
// looked, the folders that it could not read, and its damaged blocks of which it has
// found no good copy.
func (t *Tier) LackingCopy() int { return int(t.lacking.Load() + t.unmendable.Load()) }

// Repairing reports whether this server has yet to see each of its blocks where it
// is wanted. An empty folder cannot know what it lacks, so after a start or a loss
// it also holds until the others have had time to hear, and to say so themselves.
func (t *Tier) Repairing() bool {
	v := t.settled.Load()
	return v == nil || v != t.ring.View() || t.drive.isHung() ||
		len(v.Servers) > 1 && time.Since(*t.newsAt.Load()) < 3*t.times.look
}

func (t *Tier) rouse() {
	select {
	case t.wake <- none{}:
	default:
	}
}
