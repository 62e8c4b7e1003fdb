// Package node runs the state machines of one server. It puts them on Raft,
// carries requests to the leader of any group, and does what a leader owes:
// feeding regions, expiring records, and planning and driving repartitions.
//
// Everything with a clock, a goroutine or a socket is here, and nothing that
// decides what the data is.
package node

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/roster"
	"github.com/parterre-kv/parterre/internal/rpc"
	"github.com/parterre-kv/parterre/internal/shard"
	"github.com/parterre-kv/parterre/raftgroup"
	"github.com/parterre-kv/parterre/regions"
)

// Config is what a node needs of a cluster that has formed.
type Config struct {
	Dir    string
	Roster *roster.Roster
	Port   *raftgroup.Port
	Logger *slog.Logger
	// FreeSpace says how many bytes may still be written in a folder.
	FreeSpace func(dir string) (uint64, error)
}

// Node is one running server: a replica of its data group and of the metadata
// group, in which most servers have no vote and which is their cache.
type Node struct {
	roster    *roster.Roster
	self      roster.Member
	log       *slog.Logger
	dir       string
	freeSpace func(dir string) (uint64, error)

	data         *replica[*shard.Shard, shard.Command, shard.Outcome]
	meta         *replica[*meta.Catalog, meta.Command, meta.Outcome]
	savedCatalog *meta.Catalog // as this server last knew it before it started

	peers     map[string]*rpc.Client // by id; fixed
	routes    []*route               // by group
	metaRoute *route
	readers   []*readers // by group
	server    *rpc.Server
	feeders   []*feeder // by region; nil for this server's own
	taps      taps
	trackers  trackers
	planning  planning
	scans     chan struct{} // a place for each costly search that may run
	diskLow   atomic.Bool
	served    atomic.Bool // a user, since the planner last looked
	caughtUp  atomic.Bool // the data replica has been up to date since it started
	wasReady  atomic.Bool

	started time.Time
	stop    context.CancelFunc
	stopped <-chan struct{}
	workers sync.WaitGroup
}

// Start opens the server's replicas, making them on its first start, and
// begins to serve its peers.
func Start(cfg Config) (*Node, error) {
	ctx, stop := context.WithCancel(context.Background())
	n := &Node{
		roster: cfg.Roster, self: cfg.Roster.Self(), log: withNames(cfg.Logger, cfg.Roster),
		dir: cfg.Dir, freeSpace: cfg.FreeSpace, scans: make(chan struct{}, maxScans), stop: stop, stopped: ctx.Done(),
	}
	n.planning.proposals = make(chan proposal)
	n.taps.byID = make(map[uint64]*lockedTap)
	service := cfg.Roster.ClusterID() + "/node"
	n.connect(cfg.Port, service)

	var err error
	if n.savedCatalog, err = n.loadCatalog(); err == nil {
		err = n.openReplicas(cfg)
	}
	var listener net.Listener
	if err == nil {
		listener, err = cfg.Port.Listen(service)
	}
	if err != nil {
		return nil, errors.Join(err, n.Close())
	}
	n.feeders = make([]*feeder, n.Groups())
	for region := range n.feeders {
		if region != n.self.Group {
			f := &feeder{region: region}
			n.feeders[region] = f
			n.workers.Go(func() { n.data.whileLeading(ctx, func(ctx context.Context) { n.feed(ctx, f) }) })
		}
	}
	n.workers.Go(func() { n.caughtUp.Store(n.catchUp(ctx, n.routes[n.self.Group], n.data.group.Read) == nil) })
	n.workers.Go(func() { n.data.whileLeading(ctx, n.keepHome) })
	n.workers.Go(func() { n.saveCatalog(ctx) })
	n.workers.Go(func() { n.meta.whileLeading(ctx, n.driveTasks) })
	n.workers.Go(func() { n.recallReaders(ctx) })
	n.workers.Go(func() { n.sweepTaps(ctx) })
	if n.plans() {
		n.workers.Go(func() { n.meta.whileLeading(ctx, n.followDemand) })
	}
	n.started = time.Now()
	n.server = rpc.Serve(listener, n.servePeer)
	return n, nil
}

// connect sets up a client for each other server and a route to each group.
func (n *Node) connect(port *raftgroup.Port, service string) {
	members := n.roster.Members()
	n.peers = make(map[string]*rpc.Client, len(members))
	n.metaRoute = &route{name: "the metadata group"}
	for group := range regions.Groups(len(members)) {
		n.routes = append(n.routes, &route{name: fmt.Sprintf("group %d", group)})
		n.readers = append(n.readers, &readers{})
	}
	for _, m := range members {
		if m.ID != n.self.ID {
			n.peers[m.ID] = rpc.NewClient(func(ctx context.Context) (net.Conn, error) { return port.Dial(ctx, m.ID, service) })
		}
		n.readers[m.Group].all = append(n.readers[m.Group].all, &reader{Member: m})
		if m.Voter {
			n.routes[m.Group].voters = append(n.routes[m.Group].voters, m)
		}
		if m.MetaVoter {
			n.metaRoute.voters = append(n.metaRoute.voters, m)
		}
	}
}

func (n *Node) openReplicas(cfg Config) (err error) {
	config := func(name string) raftgroup.Config {
		return raftgroup.Config{
			Name: n.roster.ClusterID() + "/" + name, Dir: filepath.Join(cfg.Dir, "groups", name),
			ID: n.self.ID, Port: cfg.Port, Logger: n.log,
		}
	}
	dataConfig, metaConfig := config(fmt.Sprint(n.self.Group)), config("metadata")
	var dataMembers, metaMembers []raftgroup.Member
	for _, m := range n.roster.Members() {
		metaMembers = append(metaMembers, raftgroup.Member{ID: m.ID, Voter: m.MetaVoter})
		if m.Group == n.self.Group {
			dataMembers = append(dataMembers, raftgroup.Member{ID: m.ID, Voter: m.Voter})
		}
	}
	err = n.roster.Prepare(func() error {
		return errors.Join(create(dataConfig.Dir, dataMembers), create(metaConfig.Dir, metaMembers))
	})
	if err != nil {
		return err
	}
	n.meta, err = openReplica(metaConfig, meta.Decode, func() *meta.Catalog { return meta.New(n.Groups()) }, nil)
	if err != nil {
		return err
	}
	empty := func() *shard.Shard { return shard.New(n.self.Group, n.Groups(), shard.Standard()) }
	n.data, err = openReplica(dataConfig, shard.Decode, empty, func(command shard.Command, out shard.Outcome) {
		n.taps.announce(command)
		n.noteApplied(command, out)
	})
	return err
}

// create makes a replica's folder, unless a start that was cut short did.
func create(dir string, members []raftgroup.Member) error {
	if err := raftgroup.Create(dir, members); !errors.Is(err, fs.ErrExist) {
		return err
	}
	return nil
}

// ClusterID tells this cluster from any other.
func (n *Node) ClusterID() string { return n.roster.ClusterID() }

// Groups returns how many data groups the cluster has.
func (n *Node) Groups() int { return len(n.routes) }

// Wait returns why a replica stopped by itself, or nil when ctx ends first.
func (n *Node) Wait(ctx context.Context) error {
	select {
	case <-n.data.group.Done():
		return fmt.Errorf("the replica of group %d stopped: %w", n.self.Group, n.data.group.Err())
	case <-n.meta.group.Done():
		return fmt.Errorf("the replica of the metadata group stopped: %w", n.meta.group.Err())
	case <-ctx.Done():
		return nil
	}
}

// Close stops the node. Calls in progress fail.
func (n *Node) Close() error {
	n.stop()
	if n.server != nil {
		n.server.Close()
	}
	for _, peer := range n.peers {
		peer.Close()
	}
	n.workers.Wait()
	return errors.Join(n.data.close(), n.meta.close())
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
