// Package regions says where things live: which servers form which group,
// which group is the home of an id, and which region holds a value.
package regions

import (
	"math"

	"github.com/cespare/xxhash/v2"
)

// Groups returns how many groups n servers form: ⌊√n⌋, but never so many that
// one would have fewer than three servers, and at least one.
func Groups(n int) int {
	return max(1, min(int(math.Sqrt(float64(max(n, 0)))), n/3))
}

// Layout deals servers 0 to n-1 to Groups(n) groups, whose sizes differ by at
// most one, and returns the servers of each.
func Layout(n int) [][]int {
	groups := make([][]int, Groups(n))
	for server := range n {
		g := server * len(groups) / n
		groups[g] = append(groups[g], server)
	}
	return groups
}

// Voters returns how many servers of a group of the given size vote: 1, 3 or
// 5. An even number would need a larger majority and survive no more failures.
func Voters(size int) int {
	return min(5, max(1, size-1+size%2))
}

// Slots is how many slots ids are hashed into.
const Slots = 1024

// Hash returns the hash of an id: XXH64 with seed 0. It never changes.
func Hash(id string) uint64 { return xxhash.Sum64String(id) }

// Slot returns the slot of the id with the given hash.
func Slot(hash uint64) int { return int(hash % Slots) }

// Home returns which of k groups owns a slot. Each owns one run of slots.
func Home(slot, k int) int { return slot * k / Slots }
