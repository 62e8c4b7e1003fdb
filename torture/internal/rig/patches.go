//go:build linux

package rig

import "runtime"

// wiring routes the links through the test, and lets it hold a step and
// set the sizes of agent.Sizes. Moves rest less, which leaves more time for faults.
var wiring = []patch{
	{"raftgroup/*.go", "new(net.Dialer).DialContext(", "agent.Dial("},
	{"internal/node/*.go", "announceStep(step string) {", "$ defer agent.AwaitStep(step);"},
	{"internal/node/*.go", "Step = shortStep", "Step = agent.Round(shortStep)"},
	{"internal/node/*.go", "restFactor*took", "$/4"},
	{"raftgroup/*.go", "cmp.Or(c.SnapshotBytes,", "$ agent.SnapshotBytes(),"},
}

// The planted bugs. Each sleeps unless Config.Bug names it.
const (
	// StaleRead answers a get with what the get of that id before it found.
	StaleRead = "stale-read"
	// DroppedBatch has regions confirm some of the feed's batches without indexing them.
	DroppedBatch = "dropped-batch"
	// SkippedEvent has watches pass over some changes.
	SkippedEvent = "skipped-event"
	// MissingSync commits to the Raft log without a sync.
	MissingSync = "missing-sync"
)

func planted(bug string) string { return `agent.Planted("` + bug + `")` }

var bugs = []patch{
	{"internal/node/*.go", "h.Get(req.Collection, id)", "agent.Lagging(" + planted(StaleRead) + ", id, $)"},
	{"internal/region/*.go", "r.open(it.Collection).apply(it)",
		"if !" + planted(DroppedBatch) + " || b.After%4 != 3 || it.Kind > feed.Remove { $ }"},
	{"internal/watch/*.go", "e.Token = c.Token()",
		"if " + planted(SkippedEvent) + ` && change.New != "" && e.Version%16 == 0 { return events }; $`},
	{"internal/raftstore/*.go", "return disk.SyncData(j.file)", "if " + planted(MissingSync) + " { return nil }; $"},
}

const generated = "syscall/zsyscall_linux_" + runtime.GOARCH + ".go"

// machine moves the standard library's functions aside for those of machineGlue,
// and skews its wall clock. The monotonic clock stays true, as it does when a real
// clock is set.
var machine = []patch{
	{"time/time.go", "sec, nsec, mono := runtimeNow()", "$; sec += Skew.Load()"},
	{"syscall/syscall_unix.go", "func Write(", "func plainWrite("},
	{"syscall/syscall_unix.go", "func Pwrite(", "func plainPwrite("},
	{"syscall/syscall_linux.go", "func Open(", "func plainOpen("},
	{"syscall/syscall_linux.go", "func Mkdir(", "func plainMkdir("},
	{"syscall/syscall_linux.go", "func Rename(", "func plainRename("},
	{"syscall/syscall_linux.go", "func Unlink(", "func plainUnlink("},
	{"syscall/syscall_linux.go", "func Rmdir(", "func plainRmdir("},
	{generated, "func Ftruncate(", "func plainFtruncate("},
	{generated, "func Fsync(", "func plainFsync("},
	{generated, "func Fdatasync(", "func plainFdatasync("},
	{generated, "func Statfs(", "func plainStatfs("},
	{"internal/syscall/unix/at.go", "func Unlinkat(", "func plainUnlinkat("},
}

// machineGlue names the file of testdata that each package gains.
var machineGlue = map[string]string{"time": "time.go", "syscall": "syscall.go", "internal/syscall/unix": "unlinkat.go"}
