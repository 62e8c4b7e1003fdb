// Package headroom tells when a server should stop taking data: early enough
// that it can still serve reads, log deletes and write a snapshot.
package headroom

import (
	"cmp"
	"context"
	"fmt"
	"sync/atomic"
	"time"
)

const sampleEvery = 200 * time.Millisecond

// Config says what to watch.
type Config struct {
	// Dir is the server's data folder.
	Dir string
	// MaxMemory is the bytes that the process may use, or 0 for no limit.
	MaxMemory int64
	// FreeSpace returns the bytes that may still be written in a folder.
	FreeSpace func(dir string) (uint64, error)
}

// Monitor watches one server's disk and memory.
type Monitor struct {
	cfg     Config
	heap    heap
	verdict atomic.Pointer[string]

	diskShort   bool
	memoryShort atomic.Bool
}

// New returns a monitor that has taken its first sample.
func New(cfg Config) *Monitor {
	m := &Monitor{cfg: cfg, heap: heap{read: readMemory, collect: collectGarbage}}
	m.sample(time.Now())
	return m
}

// Run keeps Short up to date until ctx ends.
func (m *Monitor) Run(ctx context.Context) {
	ticker := time.NewTicker(sampleEvery)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			m.sample(time.Now())
		}
	}
}

// Short returns "" while there is room for more data, or else a clause about the
// server that says what it lacks.
func (m *Monitor) Short() string { return *m.verdict.Load() }

// MemoryShort reports whether memory is short, whatever the disk is.
func (m *Monitor) MemoryShort() bool { return m.memoryShort.Load() }

func (m *Monitor) sample(now time.Time) {
	used := m.heap.read()
	disk, diskInDoubt := m.checkDisk(used.live)
	memory, memoryInDoubt := m.checkMemory(used)
	m.verdict.Store(new(cmp.Or(memory, disk)))
	m.memoryShort.Store(memory != "")
	m.heap.refresh(now, used, diskInDoubt || memoryInDoubt)
}

func mebibytes(bytes uint64) string { return fmt.Sprintf("%d MiB", (bytes+1<<20-1)>>20) }
