package scheme

import (
	"slices"

	"github.com/parterre-kv/parterre/experiments/internal/workload"
	"github.com/parterre-kv/parterre/partition"
	"github.com/parterre-kv/parterre/regions"
)

// partitioned keeps the account of a scheme that puts each record in one
// region, under a placement that may be replaced at any moment. On its own it
// is a scheme that never moves; others embed it.
type partitioned struct {
	store     *workload.Store
	ledger    *Ledger
	placement Placement
	regionOf  []int32 // by record; partition.Nowhere before it exists
	read      []int
}

// newGrouped gives one region to each of about √n groups of machines. The
// placement must have regions.Groups(machines) regions.
func newGrouped(machines int, store *workload.Store, first Placement) *partitioned {
	return newPartitioned(newLedger(machines, regions.Layout(machines)), store, first)
}

func newPartitioned(ledger *Ledger, store *workload.Store, first Placement) *partitioned {
	return &partitioned{store: store, ledger: ledger, placement: first, regionOf: nowhere(store.Len())}
}

func nowhere(records int) []int32 { return slices.Repeat([]int32{partition.Nowhere}, records) }

func (p *partitioned) Ledger() *Ledger { return p.ledger }

func (p *partitioned) NextStretch() {}

func (p *partitioned) Apply(step *workload.Step) {
	if step.IsSearch() {
		p.search(step)
	} else {
		p.update(step)
	}
}

// regions returns how many regions there are.
func (p *partitioned) regions() int { return len(p.ledger.replicas) }

// update counts an update, and returns its record's old and new region. The old
// is [partition.Nowhere] for a new record.
func (p *partitioned) update(step *workload.Step) (from, to int) {
	hash := p.store.Hash(step.Record)
	from, to = int(p.regionOf[step.Record]), p.placement.Locate(hash, step.Values)
	p.regionOf[step.Record] = int32(to)
	p.ledger.update(from, to)
	if p.ledger.HasHomes {
		// A home that is one of the two regions does both jobs in one commit.
		if home := regions.Home(regions.Slot(hash), p.regions()); home != from && home != to {
			p.ledger.HomeMessages += uint64(len(p.ledger.replicas[home]))
		}
	}
	return from, to
}

// search counts a search, and returns the regions that it read, in a slice that
// the next search reuses. Each match came from regionOf[match].
func (p *partitioned) search(step *workload.Step) (read []int) {
	p.read = p.placement.Overlap(step.Ranges, p.read[:0])
	p.ledger.search(p.read, step.Matches, p.regionOf)
	return p.read
}

// place moves the records to a new placement at once, and returns how many
// changed region. All that go from one region to another travel together, at a
// message to each machine of both. The store's latest update must have been
// counted first.
func (p *partitioned) place(next Placement) (moved int) {
	p.placement = next
	k := p.regions()
	shipped := make([]bool, k*k)
	for record := range p.store.Records() {
		from, to := int(p.regionOf[record]), next.Locate(p.store.Hash(record), p.store.Values(record))
		if from == to {
			continue
		}
		moved++
		p.regionOf[record] = int32(to)
		p.ledger.Records[from]--
		p.ledger.Records[to]++
		if !shipped[from*k+to] {
			shipped[from*k+to] = true
			p.ledger.toAll[from]++
			p.ledger.toAll[to]++
		}
	}
	if moved > 0 {
		p.ledger.Moves++
		p.ledger.Moved += moved
	}
	return moved
}
