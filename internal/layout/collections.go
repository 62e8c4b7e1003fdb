package layout

import (
	"slices"

	"github.com/parterre-kv/parterre/regions"
)

// Collection returns the id of a collection that is made at an epoch, with k
// regions. The id implies its first map, so no group needs to be told of it.
func Collection(epoch uint64, k int) uint64 { return epoch*regions.Slots + uint64(k-1) }

// FirstMap returns the map that the collection with the given id starts with.
func FirstMap(id uint64) regions.Map {
	return regions.Uncut(id/regions.Slots, int(id%regions.Slots)+1)
}

// Survivors says which collections still exist, in bounded space however many
// have been deleted.
type Survivors struct {
	Through uint64   // collections made after this epoch are too new to judge
	IDs     []uint64 // sorted
}

// Live reports whether a collection may still be used.
func (s *Survivors) Live(id uint64) bool {
	_, listed := slices.BinarySearch(s.IDs, id)
	return listed || FirstMap(id).Epoch() > s.Through
}
