package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"time"
)

const (
	snapshotPoll = 20 * time.Millisecond
	// snapshotCalm without one ends a wave, in which a group's replicas all take theirs.
	snapshotCalm     = time.Second
	snapshotPatience = 10 * time.Minute
	// leastSnapshotLog is the default of raftgroup.Config.SnapshotBytes.
	leastSnapshotLog = 16 << 20
)

// snapshotWatch sees snapshots in servers' data folders. A replica keeps one, so
// a second file beside it is the next, being written.
type snapshotWatch struct {
	dataDirs []string
	// held has what each replica's folder of snapshots held at the last look.
	held map[string]string
	// latest is when one was last seen under way.
	latest time.Time
}

func (p *parterre) snapshots() *snapshotWatch { return &snapshotWatch{dataDirs: p.dataDirs} }

// look reports whether a snapshot is being written, or has been since the last look.
func (w *snapshotWatch) look() (busy bool, _ error) {
	if w.held == nil {
		w.held = map[string]string{}
		for _, dir := range w.dataDirs {
			folders, _ := filepath.Glob(filepath.Join(dir, "groups", "[0-9]*", "snapshots"))
			if len(folders) == 0 {
				return false, fmt.Errorf("%s has no groups/N-SEAT/snapshots: update snapshot.go", dir)
			}
			for _, folder := range folders {
				w.held[folder] = ""
			}
		}
	}
	for folder, before := range w.held {
		files, err := os.ReadDir(folder)
		if err != nil {
			return false, err
		}
		w.held[folder] = fmt.Sprint(files)
		busy = busy || len(files) > 1 || before != "" && before != w.held[folder]
	}
	return busy, nil
}

// record notes when snapshots are under way, until done. Each period reaches back
// to the look before, and so covers the pause in which the state is captured.
func (w *snapshotWatch) record(ctx context.Context, done func() bool) (periods []period, _ error) {
	for before := time.Now(); !done(); {
		busy, err := w.look()
		if err != nil {
			return nil, err
		}
		now := time.Now()
		if busy {
			if !w.latest.Equal(before) {
				periods = append(periods, period{from: before})
			}
			periods[len(periods)-1].to, w.latest = now, now
		}
		before = now
		if err := sleep(ctx, snapshotPoll); err != nil {
			return nil, err
		}
	}
	return periods, nil
}

// allowance is how much log the replicas may write before their next snapshots:
// as much as the last one held.
func (w *snapshotWatch) allowance() (int64, error) {
	most := int64(leastSnapshotLog)
	for folder := range w.held {
		files, _ := filepath.Glob(filepath.Join(folder, "*"))
		for _, file := range files {
			info, err := os.Stat(file)
			if err != nil {
				return 0, err
			}
			most = max(most, info.Size())
		}
	}
	return most, nil
}

// snapshot waits for the servers to take one by themselves. Single updates would
// need minutes to fill the log, so batches fill most of it.
type snapshot struct {
	*bench
	system *system
	// batchBytes is what a batch adds to the first server's log, once that is known.
	batchBytes int64
	fills      int
}

func snapshots(b *bench, s *system) disturbance { return &snapshot{bench: b, system: s} }

// approach goes to one snapshot, and on to just short of the next. If it runs into
// that, it has learnt what a batch weighs, and tries again.
func (s *snapshot) approach(ctx context.Context) error {
	watch := &snapshotWatch{dataDirs: s.system.parterre().dataDirs[:1]}
	if _, err := s.waitOut(ctx, watch); err != nil {
		return err
	}
	if _, _, err := s.fill(ctx, watch, math.MaxInt64); err != nil {
		return err
	}
	for {
		allowance, err := watch.allowance()
		if err != nil {
			return err
		}
		limit := int64(math.MaxInt64)
		if s.batchBytes > 0 {
			limit = allowance*99/100/s.batchBytes - 2*int64(batches.callers)
		}
		sent, taken, err := s.fill(ctx, watch, limit)
		if err != nil || !taken {
			return err
		}
		s.batchBytes = max(s.batchBytes+1, allowance/sent)
		s.logf("  a snapshot fell due after %s updates", figure(float64(sent*batchSize)))
	}
}

// fill sends up to limit batches, or until a snapshot begins, and lets that finish.
func (s *snapshot) fill(ctx context.Context, watch *snapshotWatch, limit int64) (sent int64, taken bool, _ error) {
	for end := time.Now().Add(snapshotPatience); sent < limit && !taken; {
		if time.Now().After(end) {
			return 0, false, errNoSnapshot
		}
		s.fills++
		r, err := s.system.drive(ctx, batches, s.seedOf("fill", s.fills), totalling(batches.callers))
		if err != nil {
			return 0, false, err
		}
		sent += int64(len(r.latencies))
		if taken, err = watch.look(); err != nil {
			return 0, false, err
		}
	}
	late, err := s.waitOut(ctx, watch)
	return sent, taken || late, err
}

// waitOut waits until there is no snapshot, and reports whether there was one.
func (s *snapshot) waitOut(ctx context.Context, watch *snapshotWatch) (was bool, _ error) {
	for {
		if err := s.quiet(ctx); err != nil {
			return false, err
		}
		if busy, err := watch.look(); err != nil || !busy {
			return was, err
		}
		was = true
	}
}

var errNoSnapshot = errors.New("no snapshot was taken in " + snapshotPatience.String())

func (s *snapshot) happen(ctx context.Context) ([]period, error) {
	watch, began := s.system.parterre().snapshots(), time.Now()
	periods, err := watch.record(ctx, func() bool {
		return !watch.latest.IsZero() && time.Since(watch.latest) > snapshotCalm || time.Since(began) > snapshotPatience
	})
	if err != nil {
		return nil, err
	}
	if len(periods) == 0 {
		return nil, errNoSnapshot
	}
	var total time.Duration
	for _, p := range periods {
		total += p.to.Sub(p.from)
	}
	s.logf("  snapshots came after %.1f s, and lasted %.2f s", periods[0].from.Sub(began).Seconds(), total.Seconds())
	return periods, nil
}
