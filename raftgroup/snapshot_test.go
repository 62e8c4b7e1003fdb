package raftgroup

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const smallLog = 8 << 10

// settle waits until the replica has taken the snapshots that are due.
func (f *fixture) settle(r *replica) {
	f.Helper()
	f.await("the snapshot is taken", func() bool { return !r.store.SnapshotDue(r.fsm.applied.load()) })
}

func (r *replica) snapshotFiles(f *fixture) []string {
	files, err := filepath.Glob(filepath.Join(r.config.Dir, "snapshots", "*"))
	f.must(err)
	return files
}

func TestRestartFromSnapshotAndLog(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "a", "", Config{ElectionTimeout: never, SnapshotBytes: smallLog})
	a := f.replicas["a"]
	f.fill(30, "a")
	f.settle(a)
	a.machine.failSnapshots.Store(true)
	f.put("last=1", "a")
	want := a.machine.all()
	f.must(a.Close())
	debris := filepath.Join(a.config.Dir, "snapshots", "2-99-1")
	f.must(os.WriteFile(debris, []byte("unfinished"), 0o600))

	f.start("a")
	f.sync("a")
	if got := a.machine.all(); !maps.Equal(got, want) {
		t.Errorf("restarted with %.20q; want %.20q", got, want)
	}
	if applies, restores := a.machine.counts(); restores != 1 || applies == 0 || applies > 10 {
		t.Errorf("restarted with %d restores and %d commands; want 1 and a few", restores, applies)
	}
	if _, err := os.Stat(debris); err == nil {
		t.Error("an unfinished snapshot survived the restart")
	}
}

func TestLogIsTrimmedByBytes(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "a", "", Config{ElectionTimeout: never, SnapshotBytes: smallLog})
	a := f.replicas["a"]
	for range 20 {
		f.put("k=v", "a")
	}
	if a.store.SnapshotDue(a.raft.LastIndex()) || a.store.SnapshotIndex() != 0 {
		t.Fatal("many small entries brought on a snapshot")
	}
	f.put("k="+strings.Repeat("v", smallLog), "a")
	f.await("one large entry has the log trimmed", func() bool { return a.firstIndex() == a.raft.LastIndex() })
}

func TestSnapshotsThinOutAsTheStateGrows(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "a", "", Config{ElectionTimeout: never, SnapshotBytes: 1})
	a := f.replicas["a"]
	taken := map[uint64]bool{}
	for i := range 64 {
		f.put(fmt.Sprintf("k%d=%04000d", i, i), "a")
		f.settle(a)
		taken[a.store.SnapshotIndex()] = true
	}
	if len(taken) < 5 || len(taken) > 9 {
		t.Errorf("loading 64 equal records took %d snapshots; want about log₂ 64", len(taken))
	}
}

func TestFailedSnapshotKeepsTheLogAndIsRetried(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "a", "", Config{ElectionTimeout: brisk / 10, SnapshotBytes: smallLog})
	a := f.replicas["a"]
	a.machine.failSnapshots.Store(true)
	f.fill(10, "a")
	f.await("the failure is logged", func() bool { return strings.Contains(a.log.String(), "snapshot failed") })
	if a.firstIndex() != 1 {
		t.Error("the log was trimmed with no snapshot behind it")
	}
	a.machine.failSnapshots.Store(false)
	f.await("the log is trimmed", func() bool { return a.firstIndex() > 1 })
	f.must(a.Close())
	if files := a.snapshotFiles(f); len(files) != 1 {
		t.Errorf("the snapshots are %q; want one", files)
	}
}

// leaveBehind cuts z off, and has a trim away the entries that z lacks.
func leaveBehind(t *testing.T) (f *fixture, a, z *replica) {
	f = startFixture(t, "a", "z", Config{ElectionTimeout: never, SnapshotBytes: smallLog})
	a, z = f.replicas["a"], f.replicas["z"]
	f.between("z", nothing)
	f.restart("a", never) // which then holds back nothing for z
	f.fill(30, "a")
	f.settle(a)
	return f, a, z
}

func TestLaggingFollowerGetsASnapshot(t *testing.T) {
	t.Parallel()
	f, _, z := leaveBehind(t)
	f.restart("a", never)
	f.between("z", everything)
	f.wantAgreement("a", "z")
	if _, restores := z.machine.counts(); restores != 1 {
		t.Errorf("z restored %d snapshots; want 1", restores)
	}
	f.restart("z", never)
	f.put("k=v", "a")
	f.wantAgreement("a", "z")
}

func TestSlowRestoreCatchesUpWhileWritesGoOn(t *testing.T) {
	t.Parallel()
	f, a, z := leaveBehind(t)
	release := f.stall(&z.machine.restoreGate)
	f.restart("a", never)
	f.between("z", everything)
	f.await("z is restoring", func() bool { return z.machine.stalled.Load() > 0 })
	f.fill(30, "a")
	f.settle(a)
	release()
	f.wantAgreement("a", "z")
	if _, restores := z.machine.counts(); restores != 1 {
		t.Errorf("z restored %d snapshots; want 1, and then the log", restores)
	}
}

func TestFailedRestoreStopsTheReplica(t *testing.T) {
	t.Parallel()
	f, _, z := leaveBehind(t)
	z.machine.failRestores.Store(true)
	f.restart("a", never)
	f.between("z", everything)
	f.wantText(f.awaitStop(z), "restore a snapshot: gibberish")
	f.start("z")
	f.wantAgreement("a", "z")
}

// The old leader's uncommitted tail reaches past the snapshot that it is sent.
func TestCutOffLeaderCatchesUpAfterTheOthersTrimmed(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "abc", "", Config{ElectionTimeout: never, SnapshotBytes: smallLog})
	a, b := f.replicas["a"], f.replicas["b"]
	f.between("a", nothing)
	tail := a.raft.LastIndex() + maxInFlight
	var lost []<-chan error
	for range maxInFlight {
		lost = append(lost, proposeLater(f.ctx, a, "lost="+strings.Repeat("v", maxEntryBytes)))
	}
	f.await("a has logged them", func() bool { return a.raft.LastIndex() == tail })

	f.restart("c", never)
	f.restart("b", brisk)
	f.put("k="+strings.Repeat("v", smallLog), "b")
	f.sync("c")
	f.settle(b)
	f.restart("b", brisk) // to forget the entries that it was trying to send to a
	f.sync("b")
	f.between("a", everything)

	for _, outcome := range lost {
		f.wantText(<-outcome, "may yet be applied")
	}
	f.wantAgreement("b", "a", "c")
	if _, restores := a.machine.counts(); restores != 1 {
		t.Errorf("a restored %d snapshots; want 1", restores)
	}
	if first := a.firstIndex(); first <= a.store.SnapshotIndex() {
		t.Errorf("a kept entry %d of its old log", first)
	}
}

func TestSnapshotDamagedAfterOpenStopsTheLeaderAndIsNotInstalled(t *testing.T) {
	t.Parallel()
	f, a, z := leaveBehind(t)
	f.restart("a", never)
	f.sync("a")
	f.settle(a)
	f.await("one snapshot is left", func() bool { return len(a.snapshotFiles(f)) == 1 })
	path := a.snapshotFiles(f)[0]
	file, err := os.ReadFile(path)
	f.must(err)
	f.must(os.WriteFile(path, bytes.Replace(file, []byte("0000"), []byte("0100"), 1), 0o600))
	f.between("z", everything)
	if err := f.awaitStop(a); !errors.Is(err, ErrDamaged) {
		t.Errorf("the leader stopped with %v; want ErrDamaged", err)
	}
	f.must(errors.Join(z.Err(), z.Close()))
	if _, restores := z.machine.counts(); restores != 0 || len(z.snapshotFiles(f)) != 0 {
		t.Errorf("z restored %d snapshots, and has %q; want none", restores, z.snapshotFiles(f))
	}
}

func FuzzReadSnapshot(f *testing.F) {
	for _, seed := range []string{"", "\x01", "\x02", "\x01\x07state", "\x01\xcf\xff", "\x01\xc6\xff\xff\xff\xff"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, snapshot []byte) {
		var state []byte
		_, err := readSnapshot(t.Context(), bytes.NewReader(snapshot), func(r io.Reader) (err error) {
			state, err = io.ReadAll(r)
			return err
		})
		if header := len(snapshot) - len(state); err == nil && (header < 2 || header > 18 || !bytes.HasSuffix(snapshot, state)) {
			t.Fatalf("the machine was given %q of %q", state, snapshot)
		}
	})
}
