package headroom

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// LeastMemory is the lowest limit that is of use. Under it, the latest changes
// and the request keys, which deletes do not free, could fill a server for good.
const LeastMemory = 256 << 20

// Shares of MaxMemory, in percent. What lies above refuseAt is for garbage, for
// requests in flight and for the lists that a snapshot copies.
const (
	resumeAt  = 52
	refuseAt  = 60
	collectAt = 85 // the rest is for the program's code, and for the collector to lag
)

// SoftLimit returns the value for debug.SetMemoryLimit that keeps a process
// within maxMemory. Setting it is left to whoever owns the process.
func SoftLimit(maxMemory int64) int64 { return maxMemory / 100 * collectAt }

// Budget returns the bytes that one kind of work in flight may hold: usual, or
// under Go's soft memory limit that limit over divisor, but no less than least.
// Memory belongs to the process, so its limit decides, whoever has set it.
func Budget(usual, least, divisor int) int {
	return int(max(int64(least), min(int64(usual), debug.SetMemoryLimit(-1)/int64(divisor))))
}

// checkMemory says whether memory is short, and whether a fresher measure of the
// live heap might change that.
func (m *Monitor) checkMemory(used usage) (short string, inDoubt bool) {
	if m.cfg.MaxMemory <= 0 {
		return "", false
	}
	limit := uint64(m.cfg.MaxMemory)
	mark := limit / 100 * refuseAt
	if m.MemoryShort() {
		mark = limit / 100 * resumeAt
	}
	if used.live+used.stacks < mark {
		return "", used.allocated+used.stacks >= mark
	}
	return "its memory is near the --max-memory limit of " + mebibytes(limit), true
}

// usage is the memory of the process, in bytes.
type usage struct {
	live      uint64 // on the heap, as of the last collection
	allocated uint64 // on the heap now, garbage included
	stacks    uint64
	cycles    uint64 // collections so far
}

func readMemory() usage {
	samples := [...]metrics.Sample{
		{Name: "/gc/heap/live:bytes"},
		{Name: "/memory/classes/heap/objects:bytes"},
		{Name: "/memory/classes/heap/stacks:bytes"},
		{Name: "/gc/cycles/total:gc-cycles"},
	}
	metrics.Read(samples[:])
	return usage{samples[0].Value.Uint64(), samples[1].Value.Uint64(), samples[2].Value.Uint64(), samples[3].Value.Uint64()}
}

func collectGarbage() (took time.Duration) {
	began := time.Now()
	runtime.GC()
	return time.Since(began)
}

const (
	staleAfter = time.Second
	// restFactor keeps forced collections to a twentieth of the time.
	restFactor = 20
)

// heap keeps the measure of live data fresh. Only a collection takes it, and an
// idle process may go for minutes without one.
type heap struct {
	read    func() usage
	collect func() (took time.Duration)

	cycles   uint64
	measured time.Time     // when cycles last rose
	rest     time.Duration // earned by the last forced collection
}

// refresh forces a collection if one is wanted and the last is old.
func (h *heap) refresh(now time.Time, used usage, wanted bool) {
	if used.cycles != h.cycles || h.measured.IsZero() {
		h.cycles, h.measured = used.cycles, now
	}
	if wanted && now.Sub(h.measured) >= max(staleAfter, h.rest) {
		h.rest = restFactor * h.collect()
	}
}
