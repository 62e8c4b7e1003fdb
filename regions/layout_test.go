package regions

import (
	"fmt"
	"slices"
	"testing"
)

func TestGroups(t *testing.T) {
	for n, want := range map[int]int{-1: 1, 0: 1, 1: 1, 5: 1, 6: 2, 8: 2, 9: 3, 15: 3, 16: 4, 63: 7, 64: 8} {
		if got := Groups(n); got != want {
			t.Errorf("Groups(%d) = %d, want %d", n, got, want)
		}
	}
}

func TestLayoutDealsEveryServerOnce(t *testing.T) {
	for n := 1; n <= 300; n++ {
		groups := Layout(n)
		var sizes, servers []int
		for _, group := range groups {
			sizes = append(sizes, len(group))
		}
		for server := range n {
			servers = append(servers, server)
		}
		if !slices.Equal(slices.Concat(groups...), servers) || len(groups) != Groups(n) ||
			slices.Max(sizes)-slices.Min(sizes) > 1 || slices.Min(sizes) < min(n, 3) {
			t.Fatalf("Layout(%d) = %v", n, groups)
		}
	}
}

func TestVoters(t *testing.T) {
	for size, want := range map[int]int{1: 1, 2: 1, 3: 3, 4: 3, 5: 5, 6: 5, 7: 5, 64: 5} {
		if got := Voters(size); got != want {
			t.Errorf("Voters(%d) = %d, want %d", size, got, want)
		}
	}
}

// Stored data depends on these. The hashes are XXH64's published values.
func TestPlacementNeverChanges(t *testing.T) {
	if empty, abc := Hash(""), Hash("abc"); empty != 0xef46db3751d8e999 || abc != 0x44bc2cf5ad770999 {
		t.Errorf("hashes are %#x and %#x", empty, abc)
	}
	if slot := Slot(Hash("abc")); slot != 409 || Home(slot, 3) != 1 {
		t.Errorf("abc is in slot %d of home %d", slot, Home(slot, 3))
	}
}

func TestHomesOwnEvenRunsOfSlots(t *testing.T) {
	for k := 1; k <= 40; k++ {
		owned := make([]int, k)
		for slot := range Slots {
			if owned[Home(slot, k)]++; slot > 0 && Home(slot, k) < Home(slot-1, k) {
				t.Fatalf("k=%d: slot %d starts a second run", k, slot)
			}
		}
		if slices.Max(owned)-slices.Min(owned) > 1 {
			t.Errorf("k=%d: homes own %v slots", k, owned)
		}
	}
}

func ExampleLayout() {
	fmt.Println(Layout(10))
	// Output: [[0 1 2 3] [4 5 6] [7 8 9]]
}
