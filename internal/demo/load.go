package demo

import (
	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/partition"
)

const tooSoon = "\nStopped before there was any load to measure.\n"

func touchesOf(all []client.Region) partition.Touches {
	t := partition.NewTouches(len(all))
	for i, r := range all {
		t.Updates[i], t.Searches[i] = r.UpdateTouches, r.SearchTouches
	}
	return t
}

// hasTouches is false while the count that a move restarted is still empty.
func hasTouches(t partition.Touches) bool { return sum(t.Updates) > 0 }

// loadShare returns a region's share of the load, where rho of the operations are searches.
func loadShare(t partition.Touches, rho float64, region int) float64 {
	if sum(t.Searches) == 0 {
		rho = 0
	}
	return (1-rho)*share(t.Updates, region) + rho*share(t.Searches, region)
}

func sum(counts []uint64) (total uint64) {
	for _, n := range counts {
		total += n
	}
	return total
}

func share(counts []uint64, i int) float64 { return float64(counts[i]) / float64(max(1, sum(counts))) }
