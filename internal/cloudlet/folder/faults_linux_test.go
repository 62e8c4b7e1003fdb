package folder

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/block"
	"github.com/parterre-kv/parterre/internal/cloudlet/tiertest"
)

// hang makes each open of a block's file wait until release, as on a disk that has stalled.
func (f *fixture) hang(name, key string) (release func()) {
	pipe := filepath.Join(f.t.TempDir(), "pipe")
	f.check(errors.Join(syscall.Mkfifo(pipe, 0o600), os.Remove(f.file(name, key)), os.Link(pipe, f.file(name, key))))
	return func() {
		writer, err := os.OpenFile(pipe, os.O_RDWR, 0)
		f.check(err)
		f.t.Cleanup(func() { writer.Close() })
	}
}

func TestAReadTurnsToTheOtherCopyLongBeforeADiskIsGivenUp(t *testing.T) {
	f := start(t, "ab")
	a, b := f.servers["a"], f.ordered("a")
	f.put("a", b)
	f.halt("ab")
	a.times.read = 500 * time.Millisecond
	defer f.hang("a", b.Key)()
	ctx, cancel := context.WithTimeout(t.Context(), a.times.disk/2)
	defer cancel()
	for range 2 {
		if found, err := a.Get(ctx, b.Key); !bytes.Equal(found.Data, b.Data) {
			t.Fatalf("got %q, %v", found.Data, err)
		}
		f.await("the disk is known to be slow", func() bool { return a.drive.slowReads.Load() > 0 })
		a.times.read = time.Hour // The next read does not wait at all.
	}
}

func TestAHungDiskIsPassedOverAndHoldsUpNobody(t *testing.T) {
	f := start(t, "abc")
	a, b, later := f.servers["a"], f.ordered("a", "b"), f.ordered("a", "c")
	f.put("a", b)
	f.stop("a")
	a.given.disk = 500 * time.Millisecond
	f.start("a")
	f.halt("abc")
	a.times.stop = time.Millisecond
	release := f.hang("a", b.Key)
	go a.isStillDamaged(b.Key) // It hangs with the mutex.
	f.await("the mutex is held", func() bool {
		free := a.mu.TryLock()
		if free {
			a.mu.Unlock()
		}
		return !free
	})

	f.await("a put succeeds", func() bool { return a.Put(t.Context(), []block.Block{later}) == nil })
	if _, err := os.Stat(f.file("b", later.Key)); err != nil {
		t.Error("the put did not go to the next server")
	}
	f.await("the disk is given up", a.drive.isHung)
	tiertest.WantBlocks(t, a, b)
	tiertest.WantProblem(t, a.Delete(t.Context(), []string{later.Key}), api.Unavailable, "server a", errHung.Error())
	if a.Close(); a.LackingCopy() != 0 || a.Drain() || a.Obstacle() != errHung.Error() || !a.log.has("stopped answering") {
		t.Errorf("%d blocks lack a copy, and the obstacle is %q", a.LackingCopy(), a.Obstacle())
	}

	a.leaving.Store(false) // which would refuse the write too
	release()
	f.await("the disk is used again", func() bool { return !a.drive.isHung() })
	a.drive.await(time.Minute)
	if _, err := os.Stat(f.file("a", later.Key)); err == nil {
		t.Error("a write that was given up has outlived a delete")
	}
}

func TestASlowDiskWithTheOnlyCopyIsWaitedFor(t *testing.T) {
	f := start(t, "a")
	a, b := f.servers["a"], f.ordered("a")
	f.put("a", b)
	f.halt("a")
	a.times.read = time.Millisecond
	f.check(a.drive.places.Acquire(t.Context(), maxDiskCalls))
	time.AfterFunc(100*a.times.read, func() { a.drive.places.Release(maxDiskCalls) })
	tiertest.WantBlocks(t, a, b)
}

func TestARepairSkipsAFolderThatItCannotRead(t *testing.T) {
	f, blocks := start(t, "ab"), tiertest.Blocks("u/", 10)
	// Root may read any folder, but not by a path that is too long.
	a, level := f.servers["a"], strings.Repeat("x", 100)
	f.stop("a")
	for len(a.dir) < syscall.PathMax-2*len(level) {
		a.dir = filepath.Join(a.dir, level)
	}
	for _, b := range blocks {
		f.plant("a", b.Key, block.Seal(b.Key, b.Data))
	}
	root, err := os.OpenRoot(a.dir)
	f.check(err)
	defer root.Close()
	f.check(root.MkdirAll("unreadable/"+level+"/"+level, 0o700))
	f.agree("b", "a")
	f.start("a")

	f.await("a names the folder", func() bool { return !a.Drain() && strings.Contains(a.Obstacle(), "/unreadable/") })
	f.awaitPlaced("b", "", blocks)
	if a.Drain() || a.LackingCopy() != 1 || !a.Repairing() || !a.log.has("/unreadable/") {
		t.Errorf("drained: %t; lacking: %d; repairing: %t", a.Drain(), a.LackingCopy(), a.Repairing())
	}
	f.check(root.RemoveAll("unreadable"))
	f.await("a has drained", a.Drain)
}
