package raftgroup

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"time"

	"github.com/hashicorp/raft"

	"github.com/parterre-kv/parterre/internal/pack"
)

// A snapshot is the format's version and the index of the last entry applied,
// both as msgpack integers, and then whatever the machine wrote. The store adds
// the checksum.
var snapshotFormat = pack.Format{Name: "Raft snapshot", Version: 1}

const (
	snapshotBuffer = 256 << 10
	// After each buffer, a snapshot rests for restFactor times as long as that took.
	// The limit keeps it ahead of the log.
	restFactor  = 4
	longestRest = 5 * time.Millisecond
	// maxSnapshotPause bounds, in election timeouts, the wait after failed snapshots.
	maxSnapshotPause = 32
)

// takeSnapshots takes each snapshot that falls due. A failure loses nothing,
// since the log is kept, so it is tried again.
func (g *Group[R]) takeSnapshots() {
	pause := g.cfg.ElectionTimeout
	for {
		select {
		case <-g.fsm.snapshotDue:
		case <-g.running.Done():
			return
		}
		for g.store.SnapshotDue(g.fsm.applied.load()) {
			err := g.raft.Snapshot().Error()
			if g.running.Err() != nil {
				return
			}
			if err == nil {
				pause = g.cfg.ElectionTimeout
				continue
			}
			g.cfg.Logger.Warn("snapshot failed", "error", err, "retry_in", pause)
			sleep(g.running, pause)
			pause = min(2*pause, maxSnapshotPause*g.cfg.ElectionTimeout)
		}
	}
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}

type snapshot struct {
	ctx     context.Context
	applied uint64
	write   func(io.Writer) error
}

// Persist leaves the sink for Raft to close.
func (s *snapshot) Persist(sink raft.SnapshotSink) error {
	w := bufio.NewWriterSize(&pacedWriter{s.ctx, sink, time.Now()}, snapshotBuffer)
	enc, err := pack.NewEncoder(snapshotFormat, w)
	if err != nil {
		return err
	}
	if err := enc.EncodeUint(s.applied); err != nil {
		return err
	}
	if err := s.write(w); err != nil {
		return err
	}
	return w.Flush()
}

func (s *snapshot) Release() {}

func readSnapshot(ctx context.Context, source io.Reader, restore func(io.Reader) error) (applied uint64, err error) {
	r := bufio.NewReaderSize(stoppableReader{ctx, source}, snapshotBuffer)
	dec, err := pack.NewDecoder(snapshotFormat, r) // reads no further than it must, given a bufio.Reader
	if err != nil {
		return 0, err
	}
	if applied, err = dec.DecodeUint64(); err != nil {
		return 0, fmt.Errorf("read its index: %w", err)
	}
	return applied, restore(r)
}

// pacedWriter leaves most of the processor and the disk to the group's users.
// Like stoppableReader, it keeps Close from waiting for a large snapshot.
type pacedWriter struct {
	ctx    context.Context
	w      io.Writer
	rested time.Time
}

func (p *pacedWriter) Write(data []byte) (int, error) {
	if err := p.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := p.w.Write(data)
	if len(data) >= snapshotBuffer {
		sleep(p.ctx, min(restFactor*time.Since(p.rested), longestRest))
		p.rested = time.Now()
	}
	return n, err
}

type stoppableReader struct {
	ctx context.Context
	r   io.Reader
}

func (s stoppableReader) Read(p []byte) (int, error) {
	if err := s.ctx.Err(); err != nil {
		return 0, err
	}
	return s.r.Read(p)
}
