package index

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/table"
)

func randomText(rng *rand.Rand) record.Value {
	text := []byte(strings.Repeat("p", rng.IntN(3)*6))
	for range rng.IntN(4) {
		text = append(text, "\x00\x01p\xff"[rng.IntN(4)])
	}
	return record.Value(text)
}

func TestWordsAndLevelsKeepOrder(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	for range 50_000 {
		a, b := randomText(rng), randomText(rng)
		a, b = min(a, b), max(a, b)
		low, high := wordOf(a), wordOf(b)
		if low > high || low == high && low.whole() && a != b {
			t.Fatalf("%q and %q have the words %x and %x", a, b, low, high)
		}
		if cut := high.least(); cut > b || wordOf(cut) != high || low < high && cut <= a {
			t.Fatalf("the cut %q does not part %q from %q", cut, a, b)
		}
		x, y := wordOf(randomText(rng)), wordOf(randomText(rng))
		s := fitScale(randomText(rng), min(x, y), max(x, y))
		if s.level(a) > s.level(b) || s.level(b) > topLevel {
			t.Fatalf("%+v gives %q and %q the levels %d and %d", s, a, b, s.level(a), s.level(b))
		}
	}
}

func TestWithinComparesEachLevel(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 0))
	levels := []code{0, 1, 64, topLevel - 1, topLevel}
	for range 50_000 {
		var c, low, high code
		want := true
		for range MaxDims {
			x, from, to := levels[rng.IntN(5)], levels[rng.IntN(3)], levels[2+rng.IntN(3)]
			c, low, high, want = c<<8|x, low<<8|from, high<<8|to, want && from <= x && x <= to
		}
		if c.within(low, high) != want {
			t.Fatalf("%08x within %08x and %08x: want %v", c, low, high, want)
		}
	}
}

// census checks the sizes in a subtree, and returns its depth and leaves.
func census(t *testing.T, tree *Tree, n *node) (depth, leaves int) {
	t.Helper()
	if n.isLeaf() {
		if len(n.entries) > tree.leafSize {
			t.Fatalf("a leaf has %d entries", len(n.entries))
		}
		return 0, 1
	}
	for side, child := range n.children {
		if int(n.sizes[side]) != child.size() {
			t.Fatalf("a node counts %d entries in a child that has %d", n.sizes[side], child.size())
		}
		d, l := census(t, tree, child)
		depth, leaves = max(depth, d+1), leaves+l
	}
	return depth, leaves
}

func TestTreesStayBalanced(t *testing.T) {
	const n, leafSize, maxDepth = 4096, 16, 24 // a perfect tree has depth 8
	rng := rand.New(rand.NewPCG(3, 0))
	arrivals := map[string]func(tick int) int{
		"rising":           func(tick int) int { return tick },
		"falling":          func(tick int) int { return -tick },
		"rising with ties": func(tick int) int { return tick / 100 },
		"from both ends":   func(tick int) int { return (1e6 - tick) * (tick%2*2 - 1) },
		"constant":         func(int) int { return 7 },
		"nearly constant":  func(tick int) int { return tick * (rng.IntN(50) / 49) },
	}
	for name, value := range arrivals {
		for _, shape := range []Shape{NewShape(Dim{Attr, 0}), NewShape(Dim{Attr, 0}, Dim{Attr, 1})} {
			t.Run(fmt.Sprint(name, " in ", shape.n), func(t *testing.T) {
				var records table.Table
				tree := Build(shape, records.Rows(), leafSize)
				records.Observe(tree.Replace)
				check := func(when string, live int) {
					records.Flush()
					root := tree.Root()
					held := slices.Compact(slices.Sorted(slices.Values(root.AppendRows(nil))))
					depth, leaves := census(t, tree, tree.root)
					if len(held) != live || tree.root.size() != live || depth > maxDepth || leaves > live*5/leafSize {
						t.Fatalf("%s: %d rows of %d, depth %d, %d leaves", when, len(held), live, depth, leaves)
					}
				}
				for tick := range 2 * n {
					row := tick
					if tick >= n {
						row = rng.IntN(n)
					}
					records.Put(record.New(fmt.Sprintf("%05d", row), []record.Field{
						{Attr: 0, Value: record.IntValue(int64(value(tick)))},
						{Attr: 1, Value: record.IntValue(rng.Int64N(3))},
					}, ""))
					if tick == n-1 {
						check("filled", n)
					}
				}
				check("updated", n)
				for _, row := range rng.Perm(n)[n/20:] {
					records.Delete(fmt.Sprintf("%05d", row))
				}
				check("thinned", n/20)
			})
		}
	}
}
