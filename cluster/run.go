package cluster

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/cloudlet/domains"
	"github.com/parterre-kv/parterre/internal/node"
	"github.com/parterre-kv/parterre/internal/roster"
	"github.com/parterre-kv/parterre/internal/store"
	"github.com/parterre-kv/parterre/raftgroup"
)

// handOverWithin bounds the wait for other servers to take the lead, at a stop.
const handOverWithin = 2 * time.Second

// parts has the methods of a Server that name its parts. On Server itself, they
// would have every package that imports this one compile those generic types again.
type parts struct {
	*Server
	config Config
	cloud  *cloud
}

// run serves until ctx ends or a part fails, and then stops the parts in order.
func (s parts) run(ctx context.Context, clients net.Listener, cfg node.Config) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	requests := store.New()
	devices := s.newEdge(requests)
	files := domains.New(requests, s.cloud.blocks, cfg.Roster.ClusterID, cmp.Or(s.config.fileTimes, domains.Standard()), s.log)
	stopHTTP := s.serveHTTP(clients, requests, files, devices, fail)
	cfg.Drain = func() bool { return !s.cloud.holds() }
	cfg.DrainObstacle = s.cloud.obstacle

	n, err := form(ctx, cfg)
	if err == nil {
		requests.Open(n)
		err = s.cloud.open(cfg)
	}
	if err == nil {
		err = admitDevices(devices, cfg)
	}
	if err == nil {
		var chores sync.WaitGroup
		chores.Go(func() { s.announceReady(ctx, n, cfg.Roster) })
		chores.Go(func() {
			files.Tidy(ctx, func(ctx context.Context) bool { return s.cloud.ring.Lookout(ctx, "tidy files") })
		})
		if err = n.Wait(ctx); errors.Is(err, node.ErrRemoved) {
			s.log.Info("this server has left the cluster, and its data folder can be deleted")
			err = nil
		}
		fail(err)
		chores.Wait()
		if killed(ctx) {
			_ = cfg.Port.Close() // Its peers hear nothing more, and have to find that out.
		} else {
			handingOver, cancel := context.WithTimeout(context.Background(), handOverWithin)
			n.HandOver(handingOver)
			cancel()
		}
	}
	fail(err)
	devices.Close()
	stopHTTP(killed(ctx))
	s.cloud.close(killed(ctx))
	if err = context.Cause(ctx); errors.Is(err, context.Canceled) {
		err = nil
	}
	if n != nil {
		err = errors.Join(err, n.Close())
	}
	return err
}

func form(ctx context.Context, cfg node.Config) (*node.Node, error) {
	if err := cfg.Roster.Start(cfg.Port); err != nil {
		return nil, err
	}
	if err := cfg.Roster.Wait(ctx); err != nil {
		return nil, err
	}
	return node.Start(ctx, cfg)
}

func (s parts) announceReady(ctx context.Context, n *node.Node, members *roster.Roster) {
	if n.Ready(ctx) == nil {
		group, groups, servers := n.Seat()
		s.log.Info("ready", "name", members.Self().Name, "group", group, "groups", groups, "servers", servers)
		close(s.ready)
	}
}

func nodeConfig(cfg Config, members *roster.Roster, port *raftgroup.Port, log *slog.Logger) node.Config {
	return node.Config{
		Dir: cfg.Dir, Roster: members, Port: port, Logger: log, FreeSpace: cfg.freeSpace, MaxMemory: cfg.MaxMemory, ReplaceAfter: cfg.ReplaceAfter,
		SnapshotBytes: cfg.snapshotBytes,
	}
}
