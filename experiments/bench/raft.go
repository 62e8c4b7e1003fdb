package main

import (
	"context"
	"errors"
	"io"
	"path/filepath"
	"slices"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
)

var bareRaft = entrant{name: "raft", family: "raft", start: startRaft}

// raftNodes is the library under Parterre, alone: three nodes in this process,
// on bolt and loopback TCP, with no client and a state machine that does nothing.
type raftNodes struct {
	nodes   []*raft.Raft
	leader  *raft.Raft
	closers []io.Closer
}

func startRaft(ctx context.Context, _ *bench, s *system) (store, error) {
	r := &raftNodes{}
	addrs, err := freeAddrs(3)
	if err != nil {
		return nil, err
	}
	var members raft.Configuration
	for _, addr := range addrs {
		members.Servers = append(members.Servers, raft.Server{ID: raft.ServerID(addr), Address: raft.ServerAddress(addr)})
	}
	for _, addr := range addrs {
		if err := r.startNode(filepath.Join(s.dir, addr), addr, members); err != nil {
			return r, err
		}
	}
	return r, await(ctx, func(context.Context) error {
		i := slices.IndexFunc(r.nodes, func(n *raft.Raft) bool { return n.State() == raft.Leader })
		if i < 0 {
			return errors.New("there is no leader")
		}
		r.leader = r.nodes[i]
		return nil
	})
}

func (r *raftNodes) startNode(file, addr string, members raft.Configuration) error {
	config := raft.DefaultConfig()
	config.LocalID, config.Logger, config.BatchApplyCh = raft.ServerID(addr), hclog.NewNullLogger(), true
	config.LeaderLeaseTimeout = config.HeartbeatTimeout
	bolt, err := raftboltdb.NewBoltStore(file)
	if err != nil {
		return err
	}
	r.closers = append(r.closers, bolt)
	cached, err := raft.NewLogCache(512, bolt)
	if err != nil {
		return err
	}
	transport, err := raft.NewTCPTransportWithLogger(addr, nil, 3, 10*time.Second, config.Logger)
	if err != nil {
		return err
	}
	r.closers = append(r.closers, transport)
	config.SnapshotInterval = 24 * time.Hour // So that none falls into a run.
	node, err := raft.NewRaft(config, emptyMachine{}, cached, bolt, raft.NewDiscardSnapshotStore(), transport)
	if err != nil {
		return err
	}
	r.nodes = append(r.nodes, node)
	return node.BootstrapCluster(members).Error()
}

func (r *raftNodes) close() (err error) {
	for _, node := range r.nodes {
		err = errors.Join(err, node.Shutdown().Error())
	}
	for _, c := range r.closers {
		err = errors.Join(err, c.Close())
	}
	return err
}

func (r *raftNodes) put(ctx context.Context, d device) error { return r.putAll(ctx, []device{d}) }

// putAll commits one entry, with each device's id and attributes.
func (r *raftNodes) putAll(_ context.Context, devices []device) error {
	entry := make([]byte, 0, len(devices)*(16+packedSize))
	for _, d := range devices {
		id := d.id()
		entry = appendPacked(append(append(entry, byte(len(id))), id...), d)
	}
	return r.leader.Apply(entry, 0).Error()
}

// With no state, there is nothing to load, tidy or read.

func (*raftNodes) load(context.Context, []device) error            { return nil }
func (*raftNodes) tidy(context.Context) error                      { return nil }
func (*raftNodes) get(context.Context, int32) (device, error)      { return device{}, errors.ErrUnsupported }
func (*raftNodes) search(context.Context, query) ([]string, error) { return nil, errors.ErrUnsupported }
func (*raftNodes) heap(context.Context) (int64, error)             { return 0, errors.ErrUnsupported }

type emptyMachine struct{}

func (emptyMachine) Apply(*raft.Log) any                 { return nil }
func (emptyMachine) Snapshot() (raft.FSMSnapshot, error) { return nil, errors.ErrUnsupported }
func (emptyMachine) Restore(io.ReadCloser) error         { return errors.ErrUnsupported }
