package raftgroup

import (
	"errors"
	"fmt"
	"runtime"
	"strings"
	"syscall"
	"testing"
)

const diskSize = 2 << 20

// fillDisk makes every write beyond diskSize bytes of a file fail. That holds for
// the whole process, so these tests are not parallel.
func (f *fixture) fillDisk() (free func()) {
	var old syscall.Rlimit
	f.must(syscall.Getrlimit(syscall.RLIMIT_FSIZE, &old))
	f.must(syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: diskSize, Max: old.Max}))
	free = func() { f.must(syscall.Setrlimit(syscall.RLIMIT_FSIZE, &old)) }
	f.Cleanup(free)
	return free
}

func TestDiskFillsDuringAnAppend(t *testing.T) {
	f := startFixture(t, "a", "", Config{ElectionTimeout: never})
	a := f.replicas["a"]
	value, acknowledged := strings.Repeat("v", diskSize/10), 0
	free := f.fillDisk()
	for range 3 { // later it is opened on the full disk, where it may stop at once
		for a.Err() == nil && f.ctx.Err() == nil {
			if _, err := a.Propose(f.ctx, fmt.Append(nil, acknowledged, "=", value)); err == nil {
				acknowledged++
			}
			runtime.Gosched()
		}
		if err := f.awaitStop(a); errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), syscall.EFBIG.Error()) {
			t.Fatalf("stopped with %v; want the disk's error, and not ErrDamaged", err)
		}
		f.start("a")
	}
	f.must(a.Close())
	free()
	f.start("a")
	if f.sync("a"); len(a.machine.all()) != acknowledged || acknowledged == 0 {
		t.Fatalf("%d writes survived, of %d acknowledged", len(a.machine.all()), acknowledged)
	}
	f.put("k="+value+value, "a")
}

func TestDiskFillsDuringASnapshot(t *testing.T) {
	f := startFixture(t, "a", "", Config{ElectionTimeout: brisk / 10, SnapshotBytes: smallLog})
	a := f.replicas["a"]
	a.machine.mu.Lock()
	a.machine.values["ballast"] = strings.Repeat("v", diskSize)
	a.machine.mu.Unlock()
	free := f.fillDisk()
	f.fill(10, "a")
	f.await("the failure is logged", func() bool { return strings.Contains(a.log.String(), syscall.EFBIG.Error()) })
	f.await("no debris is left", func() bool { return len(a.snapshotFiles(f)) == 0 })
	if f.put("k=v", "a"); a.firstIndex() != 1 {
		t.Error("the log was trimmed with no snapshot behind it")
	}
	free()
	f.await("the log is trimmed", func() bool { return a.firstIndex() > 1 })
	f.restart("a", never)
	if f.sync("a"); len(a.machine.get("ballast")) != diskSize || a.machine.get("k") != "v" {
		t.Error("the snapshot or the log after it is incomplete")
	}
}

func TestDiskFillsDuringAnInstall(t *testing.T) {
	f := startFixture(t, "a", "B", Config{ElectionTimeout: brisk, SnapshotBytes: smallLog})
	a, b := f.replicas["a"], f.replicas["B"]
	a.machine.mu.Lock()
	a.machine.values["ballast"] = strings.Repeat("v", diskSize)
	a.machine.mu.Unlock()
	f.fill(10, "a")
	f.await("the log is trimmed", func() bool { return a.firstIndex() > 1 })
	free := f.fillDisk()
	f.reconfigure(group("a", "B"))
	f.await("the failure is logged", func() bool { return strings.Contains(b.log.String(), syscall.EFBIG.Error()) })
	free()
	if f.wantAgreement("a", "B"); len(b.snapshotFiles(f)) != 1 {
		t.Errorf("the snapshots are %q; want one", b.snapshotFiles(f))
	}
}
