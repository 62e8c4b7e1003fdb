package scheme

import (
	"math"
	"slices"

	"github.com/parterre-kv/parterre/experiments/internal/workload"
)

// subspaceAxes is how many attributes make a subspace. The last may have fewer.
const subspaceAxes = 3

// hyperdex keeps a copy of each record in every subspace. A subspace is a fixed,
// even grid over a few attributes, and each cell is a region on one machine.
type hyperdex struct {
	ledger    *Ledger
	subspaces []subspace
	turn      int // which of equally good subspaces the next search takes

	first, last []int // by attribute: the parts that the present search spans
	best, read  []int // scratch
}

type subspace struct {
	axes     []gridAxis
	base     int     // the number of its first region
	regionOf []int32 // by record
}

// gridAxis is an attribute cut into parts of equal width.
type gridAxis struct{ attribute, parts int }

func (a gridAxis) partAt(v float64) int { return max(0, min(a.parts-1, int(v*float64(a.parts)))) }

func newHyperdex(s Settings, store *workload.Store) (Scheme, error) {
	attributes := len(store.Attributes())
	share := s.Machines / ((attributes + subspaceAxes - 1) / subspaceAxes)
	h := &hyperdex{first: make([]int, attributes), last: make([]int, attributes)}
	regions := 0
	for first := 0; first < attributes; first += subspaceAxes {
		axes := grid(first, min(subspaceAxes, attributes-first), share)
		h.subspaces = append(h.subspaces, subspace{axes, regions, nowhere(store.Len())})
		regions += cells(axes)
	}
	h.ledger = newLedger(s.Machines, unreplicated(regions, s.Machines))
	return h, nil
}

// grid halves each of n attributes, and then cuts them finer in turn for as long
// as there is a machine for every cell.
func grid(first, n, machines int) []gridAxis {
	axes := make([]gridAxis, n)
	for i := range axes {
		axes[i] = gridAxis{first + i, 2}
	}
	for i := 0; ; i = (i + 1) % n {
		finer := slices.Clone(axes)
		if finer[i].parts++; cells(finer) > machines {
			return axes
		}
		axes = finer
	}
}

func cells(axes []gridAxis) int {
	n := 1
	for _, a := range axes {
		n *= a.parts
	}
	return n
}

func (h *hyperdex) Ledger() *Ledger { return h.ledger }

func (h *hyperdex) NextStretch() {}

func (h *hyperdex) Apply(step *workload.Step) {
	if step.IsSearch() {
		s := h.choose(step.Ranges)
		h.read = h.read[:0]
		h.visit(s.axes, s.base, 0)
		h.ledger.search(h.read, step.Matches, s.regionOf)
		return
	}
	for _, s := range h.subspaces {
		cell := 0
		for _, a := range s.axes {
			cell = cell*a.parts + a.partAt(step.Values[a.attribute])
		}
		h.ledger.update(int(s.regionOf[step.Record]), s.base+cell)
		s.regionOf[step.Record] = int32(s.base + cell)
	}
}

// choose returns a subspace in which a search overlaps the fewest cells. Ties
// take turns, or the first subspace would get them all.
func (h *hyperdex) choose(ranges []workload.Range) subspace {
	for _, s := range h.subspaces {
		for _, a := range s.axes {
			h.first[a.attribute], h.last[a.attribute] = 0, a.parts-1
		}
	}
	for _, r := range ranges {
		a := h.subspaces[r.Attribute/subspaceAxes].axes[r.Attribute%subspaceAxes]
		h.first[a.attribute], h.last[a.attribute] = a.partAt(r.Low), a.partAt(r.High)
	}
	fewest := math.MaxInt
	for i, s := range h.subspaces {
		overlapped := 1
		for _, a := range s.axes {
			overlapped *= h.last[a.attribute] - h.first[a.attribute] + 1
		}
		if overlapped < fewest {
			fewest, h.best = overlapped, h.best[:0]
		}
		if overlapped == fewest {
			h.best = append(h.best, i)
		}
	}
	h.turn++
	return h.subspaces[h.best[h.turn%len(h.best)]]
}

// visit adds to h.read the regions that the search overlaps, given the cell's
// number on the axes before these.
func (h *hyperdex) visit(axes []gridAxis, base, cell int) {
	if len(axes) == 0 {
		h.read = append(h.read, base+cell)
		return
	}
	a := axes[0]
	for part := h.first[a.attribute]; part <= h.last[a.attribute]; part++ {
		h.visit(axes[1:], base, cell*a.parts+part)
	}
}
