package headroom

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strings"
	"testing"
	"time"
)

const mib = 1 << 20

// machine is a disk and a heap that a test sets, under a monitor.
type machine struct {
	*Monitor
	t       *testing.T
	now     time.Time
	free    uint64
	broken  error
	inUse   uint64 // what a collection would find
	used    usage
	gcTakes time.Duration
}

func newMachine(t *testing.T, maxMemory int64) *machine {
	m := &machine{t: t, now: time.Unix(1, 0), free: 1 << 40}
	m.Monitor = &Monitor{
		cfg: Config{Dir: t.TempDir(), MaxMemory: maxMemory, FreeSpace: func(string) (uint64, error) { return m.free, m.broken }},
		heap: heap{read: func() usage { return m.used }, collect: func() time.Duration {
			m.used = usage{live: m.inUse, allocated: m.inUse, cycles: m.used.cycles + 1}
			return m.gcTakes
		}},
	}
	return m
}

func (m *machine) pass(d time.Duration) {
	for end := m.now.Add(d); m.now.Before(end); m.now = m.now.Add(sampleEvery) {
		m.sample(m.now)
	}
}

func (m *machine) expect(want string) {
	m.t.Helper()
	m.pass(2 * time.Second)
	if got := m.Short(); !strings.Contains(got, want) || want == "" && got != "" || m.MemoryShort() != strings.Contains(want, "memory") {
		m.t.Fatalf("Short() = %q and MemoryShort() = %v, want %q", got, m.MemoryShort(), want)
	}
}

func (m *machine) hold(bytes uint64) { m.inUse, m.used.allocated = bytes, max(bytes, m.used.allocated) }

func (m *machine) file(name string, size int64) {
	path := filepath.Join(m.cfg.Dir, name)
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, nil, 0o600), os.Truncate(path, size)); err != nil {
		m.t.Fatal(err)
	}
}

func TestMemoryGoesByLiveDataAndRecoversWhileIdle(t *testing.T) {
	m := newMachine(t, 1000*mib)
	m.hold(590 * mib)
	m.used.allocated = 990 * mib
	m.expect("")
	m.hold(610 * mib)
	m.expect("its memory is near the --max-memory limit of 1000 MiB")
	m.hold(530 * mib)
	m.expect("memory")
	m.hold(510 * mib)
	m.expect("")
	m.hold(590 * mib)
	m.expect("")
}

func TestCollectionsAreForcedOnlyInDoubtAndRarely(t *testing.T) {
	m := newMachine(t, 1000*mib)
	m.gcTakes = 500 * time.Millisecond
	m.hold(500 * mib)
	if m.pass(time.Minute); m.used.cycles != 0 {
		t.Errorf("%d collections with room to spare", m.used.cycles)
	}
	m.hold(700 * mib)
	if m.pass(time.Minute); m.used.cycles < 2 || m.used.cycles > 6 {
		t.Errorf("%d collections of half a second in a minute", m.used.cycles)
	}
}

func TestDiskKeepsRoomForDeletes(t *testing.T) {
	m := newMachine(t, 0)
	m.free = 129 * mib
	m.expect("")
	m.broken = errors.New("no answer")
	m.expect("")
	m.free, m.broken = 127*mib, nil
	m.expect("its disk has less than 128 MiB free")
	m.free, m.broken = 1<<40, errors.New("no answer")
	m.expect("can no longer be measured")
	m.free, m.broken = 140*mib, nil
	m.expect("less than 144 MiB free")
	m.free = 145 * mib
	m.expect("")
}

func TestDiskKeepsRoomForTheNextSnapshot(t *testing.T) {
	m := newMachine(t, 0)
	m.inUse, m.used.live = 900*mib, 900*mib
	m.file("groups/0/log", 100*mib)
	m.file("groups/0/snapshots/1/state", 200*mib)
	m.free = 430 * mib
	m.expect("")

	// The snapshot takes the room that was kept for it.
	m.file("groups/0/snapshots/2.tmp/state", 250*mib)
	m.free -= 250 * mib
	m.expect("")
	m.file("groups/0/snapshots/2.tmp/state", 0)
	m.free = 420 * mib
	m.expect("less than 444 MiB free, which it keeps for deletes and its next snapshot")

	// Deletes leave the files as they are, but make the next snapshot smaller.
	m.hold(100 * mib)
	m.expect("")
}

func TestBudgetsFollowTheSoftLimit(t *testing.T) {
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(-1))
	for limit, want := range map[int64]int{math.MaxInt64: 256 * mib, 1000 * mib: 100 * mib, 100 * mib: 32 * mib} {
		debug.SetMemoryLimit(limit)
		if got := Budget(256*mib, 32*mib, 10); got != want {
			t.Errorf("under %d, the budget is %d, want %d", limit, got, want)
		}
	}
}

func TestRealHeap(t *testing.T) {
	runtime.GC()
	base := readMemory()
	m := New(Config{Dir: t.TempDir(), MaxMemory: int64(base.live+base.stacks)*2 + 64*mib, FreeSpace: func(string) (uint64, error) { return 1 << 40, nil }})
	if m.Short() != "" {
		t.Fatalf("short at the start: %s", m.Short())
	}
	stopped := make(chan struct{})
	go func() { defer close(stopped); m.Run(t.Context()) }()
	t.Cleanup(func() { <-stopped })
	await := func(short bool) {
		for deadline := time.Now().Add(20 * time.Second); (m.Short() != "") != short; time.Sleep(10 * time.Millisecond) {
			if time.Now().After(deadline) {
				t.Fatalf("Short() stays %q", m.Short())
			}
		}
	}
	data := make([]byte, m.cfg.MaxMemory)
	await(true)
	runtime.KeepAlive(data)
	await(false)
}
