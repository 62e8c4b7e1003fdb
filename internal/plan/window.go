package plan

import (
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/demand"
	"github.com/parterre-kv/parterre/partition"
	"github.com/parterre-kv/parterre/regions"
)

const (
	// blocksOfASize is how many blocks of one size a window keeps apart.
	blocksOfASize = 2
	// leastNoise is evidence to which older demand adds nothing.
	leastNoise = 0.0005
	// leastKept is remembered all the same, for demand that has to last, and more
	// if the collection is large.
	leastKept = 2 * longestStay
)

// window is the demand on one axis, newest first, in blocks that double in size
// as they age. So its prefixes offer a stretch of about any length: short ones
// for a crowd that jumps, long ones for a trickle or a slight lean.
type window []block

type block struct {
	demand.Digest
	from, to time.Time
	looks    int
}

func (w *window) add(now time.Time, d demand.Digest, patience time.Duration) {
	d.Filters, d.Rivals = nil, nil
	blocks := slices.Insert(*w, 0, block{d, now.Add(-d.Age), now, 1})
	for i := 0; i+blocksOfASize < len(blocks) && blocks[i].looks == blocks[i+blocksOfASize].looks; i += blocksOfASize - 1 {
		pair := blocks[i+blocksOfASize-1:][:2]
		pair[0] = block{pair.sum(), pair[1].from, pair[0].to, 2 * pair[0].looks}
		blocks = slices.Delete(blocks, i+blocksOfASize, i+blocksOfASize+1)
	}
	newer, oldest := blocks[:len(blocks)-1], blocks[len(blocks)-1]
	if age := now.Sub(oldest.to); age > max(leastKept, 2*patience) && newer.noise(len(d.ByID.Updates)) < leastNoise {
		blocks = slices.Delete(blocks, len(newer), len(blocks))
	}
	*w = slices.DeleteFunc(blocks, func(b block) bool { return now.Sub(b.to) > Memory })
}

// sum merges the blocks, of which there must be some.
func (w window) sum() demand.Digest {
	if len(w) == 1 {
		return w[0].Digest
	}
	digests := make([]demand.Digest, len(w))
	for i := range w {
		digests[i] = w[i].Digest
	}
	return merged(digests...)
}

// merged adds up digests that have been through demand.Merge, and so fit. No
// cluster sees 2⁵³ touches in an hour.
func merged(digests ...demand.Digest) demand.Digest {
	sum, err := demand.Merge(len(digests[0].ByID.Updates), digests...)
	if err != nil {
		return digests[0]
	}
	return sum
}

func (w window) operations() (updates, searches uint64) {
	for i := range w {
		updates, searches = updates+w[i].Updates, searches+w[i].Searches
	}
	return updates, searches
}

func (w window) rho() float64 { return partition.Rho(w.operations()) }

func (w window) noise(k int) float64 { return w.noiseOf(k, w.rho()) }

// noiseOf gives the updates' noise for a rho of 0, and the searches' for 1.
func (w window) noiseOf(k int, rho float64) float64 {
	touches := make([]*partition.Demand, 0, 32)
	for i := range w {
		touches = append(touches, w[i].Touches)
	}
	return partition.Noise(k, rho, touches...)
}

// fairness returns the weighted JFI that the cuts give, without a merge.
func (w window) fairness(cuts []regions.Point) float64 {
	touches := partition.NewTouches(len(cuts) + 1)
	for i := range w {
		touches.Add(w[i].Touches.Touches(cuts))
	}
	return touches.WeightedJFI(w.rho())
}

// length is the time from the first operation to the last look.
func (w window) length() time.Duration { return w[0].to.Sub(w[len(w)-1].from) }

// since returns how many blocks began no earlier than t.
func (w window) since(t time.Time) (n int) {
	for n < len(w) && !w[n].from.Before(t) {
		n++
	}
	return n
}

// enough returns the fewest blocks, no fewer than least, that are worth cutting
// into k regions, or 0 if even all are not.
func (w window) enough(k, least int) int {
	for n := least; n <= len(w); n++ {
		if w[:n].noise(k) <= maxNoise {
			return n
		}
	}
	return 0
}

// runsAway reports whether the newer half of two or more blocks has left the
// older behind.
func (w window) runsAway() bool {
	newer, older := w.halves()
	return newer.sum().Touches.Outran(older.sum().Touches, w.rho()) > maxOutrun
}

// halves splits two or more blocks into parts with about as many operations.
func (w window) halves() (newer, older window) {
	count := func(w window) uint64 {
		updates, searches := w.operations()
		return updates + searches
	}
	n := 1
	for n+1 < len(w) && count(w[:n]) < count(w[n+1:]) {
		n++
	}
	return w[:n], w[n:]
}
