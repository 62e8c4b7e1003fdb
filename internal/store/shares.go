package store

import (
	"slices"
	"sync"

	"github.com/parterre-kv/parterre/internal/layout"
)

// atEachHome deals indexes to the homes of their ids, and does each home's share,
// side by side. It reports whether any found the collection deleted.
func atEachHome(slots layout.Slots, indexes []int, idOf func(int) string, do func(share []int) (dropped bool)) (dropped bool) {
	if len(indexes) <= 1 || slots.Groups() == 1 {
		return do(indexes)
	}
	shares := make([][]int, slots.Groups())
	for _, i := range indexes {
		group := slots.HomeOf(idOf(i))
		shares[group] = append(shares[group], i)
	}
	shares = slices.DeleteFunc(shares, func(share []int) bool { return share == nil })
	drops := make([]bool, len(shares))
	var running sync.WaitGroup
	for n := 1; n < len(shares); n++ {
		running.Go(func() { drops[n] = do(shares[n]) })
	}
	drops[0] = do(shares[0])
	running.Wait()
	return slices.Contains(drops, true)
}
