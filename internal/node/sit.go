package node

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/seating"
	"github.com/parterre-kv/parterre/raftgroup"
)

// A replica that has stopped is opened again after the first pause, and after
// twice as long each time that does not last, up to the last.
const (
	firstReopen = 100 * time.Millisecond
	lastReopen  = 2 * time.Second
)

// sit keeps one replica running until ctx ends.
func (n *Node) sit(ctx context.Context, p place) {
	failed := false
	setFailed := func(err error) {
		if failed != (err != nil) {
			n.noteFailing("a replica has stopped; it will be opened again", err)
		}
		failed = err != nil
	}
	defer func() {
		if failed { // and without the seat, nothing else would show that the disk is bad
			n.workers.Go(n.awaitSoundDisk)
		}
	}()
	for pause := firstReopen; ; pause = min(2*pause, lastReopen) {
		r, err := n.open(p)
		if opened := time.Now(); err == nil {
			setFailed(nil)
			if err = n.run(ctx, r); time.Since(opened) > 5*lastReopen {
				pause = firstReopen
			}
		}
		switch {
		case ctx.Err() != nil:
			return
		case errors.Is(err, pack.ErrNewerFormat):
			n.giveUp(err)
			return
		case errors.Is(err, raftgroup.ErrDamaged):
			setFailed(nil)
			defer n.seats.giveUp(p.Serial)()
			n.replace(ctx, p, err)
			<-ctx.Done()
			return
		}
		if setFailed(err); n.pause(ctx, pause) != nil {
			return
		}
	}
}

func (n *Node) open(p place) (r *running, err error) {
	r = &running{place: p}
	cfg := raftgroup.Config{
		Name: fmt.Sprint(n.roster.ClusterID(), "/", folderName(p.group.Number, p.group.Serial)),
		Dir:  n.folder(p.group.Number, p.Serial), ID: replicaID(p.Seat), Port: n.cfg.Port, Logger: n.log,
		SnapshotBytes: n.cfg.SnapshotBytes,
	}
	if p.group.Number == seating.Metadata {
		if r.meta, err = n.openRegistry(cfg, p.group.Serial); err == nil {
			r.raft = r.meta.group
		}
	} else if r.data, err = n.openHost(cfg, p.group); err == nil {
		r.raft = r.data.group
	}
	return r, err
}

// run returns why the replica stopped, unless ctx ended first.
func (n *Node) run(ctx context.Context, r *running) error {
	ctx, cancel := context.WithCancel(ctx)
	remove := n.seats.add(r)
	keepMembers := func(ctx context.Context) { n.keepMembers(ctx, r) }
	var working sync.WaitGroup
	if r.data != nil {
		working.Go(func() { r.data.work(ctx, keepMembers) })
	} else {
		working.Go(func() { r.meta.work(ctx, keepMembers) })
	}
	select {
	case <-ctx.Done():
	case <-r.Done():
	}
	remove()
	cancel()
	working.Wait()
	return errors.Join(r.Err(), r.Close())
}

// replace asks for a new seat in place of one whose replica is damaged. The
// folder stays until the group has filled the new one.
func (n *Node) replace(ctx context.Context, p place, damage error) {
	g := n.cluster().Group(p.group.Serial)
	if g != nil && !slices.ContainsFunc(g.Replicas(), func(s seating.Seat) bool { return s.Server != n.self }) {
		n.giveUp(fmt.Errorf("%w; no other server has a copy, so restore a backup into an empty data folder", damage))
		return
	}
	n.log.Error("a replica is damaged, and will be refilled from its peers", "error", damage)
	for ctx.Err() == nil {
		if err := n.petition(ctx, petition{Reseat: p.Serial}); err == nil {
			return
		}
		_ = n.pause(ctx, lastPause)
	}
}
