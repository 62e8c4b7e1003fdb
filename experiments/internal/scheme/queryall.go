package scheme

import (
	"cmp"
	"fmt"
	"slices"
	"sort"

	"github.com/parterre-kv/parterre/experiments/internal/workload"
	"github.com/parterre-kv/parterre/regions"
)

// virtualNodes is how many places a machine has on the ring. The machines'
// shares then deviate by about 1/√256, or 6%.
const virtualNodes = 256

// newQueryAll places each record on one machine by consistent hashing of its
// id, so every search must ask them all. Each machine is a region.
func newQueryAll(s Settings, store *workload.Store) (Scheme, error) {
	return newPartitioned(newLedger(s.Machines, unreplicated(s.Machines, s.Machines)), store, newRing(s.Machines)), nil
}

type ring struct {
	machines int
	nodes    []virtualNode // by place
}

type virtualNode struct {
	place   uint64
	machine int
}

func newRing(machines int) ring {
	nodes := make([]virtualNode, 0, machines*virtualNodes)
	for machine := range machines {
		for i := range virtualNodes {
			nodes = append(nodes, virtualNode{regions.Hash(fmt.Sprintf("machine %d node %d", machine, i)), machine})
		}
	}
	slices.SortFunc(nodes, func(a, b virtualNode) int { return cmp.Compare(a.place, b.place) })
	return ring{machines, nodes}
}

func (r ring) Locate(hash uint64, _ []float64) int {
	next := sort.Search(len(r.nodes), func(i int) bool { return r.nodes[i].place >= hash })
	return r.nodes[next%len(r.nodes)].machine
}

func (r ring) Overlap(_ []workload.Range, read []int) []int {
	for machine := range r.machines {
		read = append(read, machine)
	}
	return read
}
