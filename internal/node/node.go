// Package node runs the state machines of one server. It puts them on Raft,
// carries requests to the leader of any group, and does what a leader owes:
// feeding regions, expiring records, planning and driving repartitions, and
// keeping the groups manned.
//
// Everything with a clock, a goroutine or a socket is here, and nothing that
// decides what the data is.
package node

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/internal/headroom"
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/roster"
	"github.com/parterre-kv/parterre/internal/rpc"
	"github.com/parterre-kv/parterre/raftgroup"
)

// Config is what a node needs of a server that has found its cluster.
type Config struct {
	Dir    string
	Roster *roster.Roster
	Port   *raftgroup.Port
	Logger *slog.Logger
	// FreeSpace says how many bytes may still be written in a folder.
	FreeSpace func(dir string) (uint64, error)
	MaxMemory int64
	// SnapshotBytes is as in raftgroup.Config.
	SnapshotBytes int64
	// ReplaceAfter is how long a server may be down and keep its seats.
	ReplaceAfter time.Duration
	// Drain, unless nil, is asked again and again once the server is leaving. It
	// reports whether all that the server holds beside its replicas has been passed
	// on, and the server stays a member until then. It must not block.
	Drain func() (done bool)
	// DrainObstacle, unless nil, says what holds that up, or returns "". It must not block.
	DrainObstacle func() string
}

const defaultReplaceAfter = 5 * time.Minute

// ErrDraining is wrapped when the wait for a removal ends while the server has blocks left.
var ErrDraining = errors.New("it has blocks to pass on")

// ErrRemoved reports that the server is no longer a member of its cluster.
var ErrRemoved = errors.New("this server has been removed from its cluster; to join again, it needs an empty data folder")

// Node is one running server: a copy of the catalog, and a replica for each seat
// that the catalog gives it. At rest that is one in a data group, and for a few
// servers one in the metadata group.
type Node struct {
	cfg     Config
	roster  *roster.Roster
	self    string // its id
	service string
	log     *slog.Logger

	copy     catalogCopy
	topology atomic.Pointer[topology]
	hint     atomic.Pointer[layout.Slots] // the newest that a home has shown
	peers    peers
	server   *rpc.Server

	seats     seats
	reforming sync.Mutex
	room      *headroom.Monitor
	shortage  shortage

	trackers trackers
	planning planning
	scans    chan struct{} // a place for each costly search that may run
	served   atomic.Bool   // a user, since the planner last looked
	wasReady atomic.Bool

	started time.Time
	stop    context.CancelFunc
	stopped <-chan struct{}
	faults  chan error // holds the first that the server cannot go on from
	workers sync.WaitGroup
}

// Start begins to open the server's replicas and to serve its peers. A newcomer
// first asks to be admitted, until ctx ends.
func Start(ctx context.Context, cfg Config) (*Node, error) {
	cfg.ReplaceAfter = cmp.Or(cfg.ReplaceAfter, defaultReplaceAfter)
	life, stop := context.WithCancel(context.Background())
	n := &Node{
		cfg: cfg, roster: cfg.Roster, self: cfg.Roster.ID(), service: cfg.Roster.ClusterID() + "/node", log: withNames(cfg.Logger, cfg.Roster),
		room:  newMonitor(cfg),
		scans: make(chan struct{}, maxScans), stop: stop, stopped: life.Done(), faults: make(chan error, 1),
	}
	n.planning.proposals = make(chan proposal)
	n.copy.newer = make(chan string, 1)
	n.peers.dial = n.dialPeer

	err := n.loadCatalog()
	if err == nil && n.cluster() == nil {
		err = n.join(ctx)
	}
	if err == nil && n.cluster().Server(n.self) == nil {
		err = ErrRemoved
	}
	if err != nil {
		return nil, errors.Join(err, n.Close())
	}
	listener, err := cfg.Port.Listen(n.service)
	if err != nil {
		return nil, errors.Join(err, n.Close())
	}
	n.started = time.Now()
	for _, work := range []func(context.Context){n.keepSeats, n.followCatalog, n.gossip, n.keepCatalogSaved, n.recallReaders, n.room.Run} {
		n.workers.Go(func() { work(life) })
	}
	n.server = rpc.Serve(listener, n.servePeer)
	return n, nil
}

// ClusterID tells this cluster from any other.
func (n *Node) ClusterID() string { return n.roster.ClusterID() }

// Wait returns why the server cannot go on, or nil when ctx ends first.
func (n *Node) Wait(ctx context.Context) error {
	select {
	case err := <-n.faults:
		return err
	case <-ctx.Done():
		return nil
	}
}

func (n *Node) giveUp(cause error) {
	select {
	case n.faults <- cause:
	default:
	}
}

// Close stops the node. Calls in progress fail.
func (n *Node) Close() error {
	n.stop()
	if n.server != nil {
		n.server.Close()
	}
	n.peers.close()
	n.workers.Wait()
	return nil
}

var errStopping = errors.New("the server is stopping")

// pause waits for d, and fails if ctx or the node ends first.
func (n *Node) pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-n.stopped:
		return errStopping
	}
}

// until waits for holds, which it asks again at each signal.
func (n *Node) until(ctx context.Context, s *signal, holds func() bool) error {
	for {
		fired := s.next()
		if holds() {
			return nil
		}
		select {
		case <-fired:
		case <-ctx.Done():
			return ctx.Err()
		case <-n.stopped:
			return errStopping
		}
	}
}

// inParallel calls do for 0 to count-1 side by side, and returns the errors.
func inParallel(count int, do func(i int) error) error {
	errs := make([]error, count)
	var running sync.WaitGroup
	for i := 1; i < count; i++ {
		running.Go(func() { errs[i] = do(i) })
	}
	if count > 0 {
		errs[0] = do(0)
	}
	running.Wait()
	return errors.Join(errs...)
}

// together runs jobs side by side, until all have returned.
func together(ctx context.Context, jobs ...func(context.Context)) {
	_ = inParallel(len(jobs), func(i int) error {
		jobs[i](ctx)
		return nil
	})
}
