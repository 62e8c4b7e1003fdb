package edgeindex

import (
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/parterre-kv/parterre/internal/index"
	"github.com/parterre-kv/parterre/internal/record"
)

// These tests count work, which is records read and leaves passed over, and so
// do not depend on the machine.

func skipIfShort(t *testing.T) {
	if testing.Short() {
		t.Skip("needs a large collection")
	}
}

// meanWork returns the mean work and matches of twenty narrow searches.
func meanWork(f *fleet, search narrowSearch) (work, matches int) {
	const searches = 20
	for range searches {
		page, _, cost := f.measure(search.query(f))
		work, matches = work+cost, matches+len(page)
	}
	return work / searches, matches / searches
}

func TestNarrowSearchesStayLevel(t *testing.T) {
	skipIfShort(t)
	const small, large = 8000, 80_000
	for _, clustered := range []bool{false, true} {
		// Each search gets its tree on the small fleet. The trees then take the
		// growth one record at a time, with names and timestamps rising.
		f := newFleet(small, clustered, !clustered)
		searches := slices.DeleteFunc(slices.Clone(narrowSearches), func(s narrowSearch) bool { return s.rich && !f.rich })
		var trees []*tree
		before := map[string]int{}
		for _, search := range searches {
			f.forget()
			meanWork(f, search)
			before[search.name], _ = meanWork(f, search)
			for _, fresh := range f.forest.all() {
				if !slices.ContainsFunc(trees, func(old *tree) bool { return *old.Shape() == *fresh.Shape() }) {
					trees = append(trees, fresh)
				}
			}
		}
		f.forest.trees.Store(&trees)
		f.forest.minIdle, f.forest.maxTrees = 1<<60, 20
		f.grow(large)
		for _, search := range searches {
			for range 10 { // a condition that was too wide for a dimension may now earn one
				meanWork(f, search)
			}
			work, matches := meanWork(f, search)
			t.Logf("clustered %v, %s: work %d, then %d for %d matches", clustered, search.name, before[search.name], work, matches)
			if matches < 40 || work > 5*matches {
				t.Errorf("clustered %v, %s: work %d for %d matches", clustered, search.name, work, matches)
			}
			// The small fleet has too few devices for a large box with as many matches.
			if search.name != "large box" && work > 2*before[search.name] {
				t.Errorf("clustered %v, %s: work grew from %d to %d", clustered, search.name, before[search.name], work)
			}
		}
	}
}

func TestPagingIsLinear(t *testing.T) {
	skipIfShort(t)
	const n, limit = 30_000, 300 // a scan for each page would be a hundred scans
	f := newFleet(n, true, false)
	for _, c := range []struct {
		order Order
		scans int
	}{
		{ByID(false), 6},
		{ByID(true), 6},
		{ByAttr(speed, false), 6},
		{ByAttr(battery, true), 8},
		{ByAttr(lat, false), 6},  // half tie on one value
		{ByAttr(lat, true), 8},   // falling values, rising ids
		{ByAttr(name, false), 6}, // all missing
		{Nearest(fleetPosition, 30.4, -97.6), 20},
	} {
		for _, text := range []string{"", "battery >= 20", "battery < 10"} {
			f.forget()
			filter := must(fleetSchema.Filter(text))
			found, work := f.pageThrough(Query{Filter: filter, Order: c.order, Limit: limit})
			t.Logf("%+v, %q: %.1f scans", c.order, text, float64(work)/n)
			if want := f.Count(Query{Filter: filter}); found != want || work > c.scans*n {
				t.Errorf("%+v, %q: found %d of %d with the work of %d scans, want at most %d", c.order, text, found, want, work/n, c.scans)
			}
		}
	}
}

func TestNarrowSearchesDoNotWalk(t *testing.T) {
	f := newFleet(20_000, false, false)
	f.forest.plant(f.records, ByID(false).shape(), new(hold))
	meanWork(f, narrowSearches[0])
	if work, matches := meanWork(f, narrowSearches[0]); work > 5*matches {
		t.Errorf("with a tree on ids: work %d for %d matches", work, matches)
	}
}

// columns is an index whose records have many attributes, each holding their number.
type columns struct {
	*Index
	schema *Schema
}

func newColumns(attributes int) columns {
	types := map[string]Type{}
	for a := range attributes {
		types[fmt.Sprintf("a%03d", a)] = Int
	}
	c := columns{New(), must(NewSchema(types))}
	c.forest.cheap = 64
	for i := range 1000 {
		fields := make([]record.Field, attributes)
		for a := range fields {
			fields[a] = record.Field{Attr: Attr(a), Value: record.IntValue(int64(i))}
		}
		c.Put(record.New(fmt.Sprint(i), fields, ""))
	}
	return c
}

func (c columns) search(a int) {
	c.Search(Query{Filter: must(c.schema.Filter(fmt.Sprintf("a%03d = 7", a))), Limit: 10})
}

func (c columns) hasTree(a int) bool { return c.forest.find(shapeOf(Attr(a))) != nil }

func TestOneSearchBuildsNothingAndTwoDo(t *testing.T) {
	c := newColumns(1)
	if c.search(0); c.hasTree(0) {
		t.Error("one search built a tree")
	}
	if c.search(0); !c.hasTree(0) {
		t.Error("two searches built no tree")
	}
}

func TestCyclingThroughShapesDoesNotRebuild(t *testing.T) {
	const shapes = 12
	c := newColumns(shapes)
	built := map[*tree]bool{}
	for i := range 30 * shapes {
		c.search(i % shapes)
		for _, t := range c.forest.all() {
			built[t] = true
		}
	}
	if len(built) != c.forest.maxTrees {
		t.Fatalf("built %d trees, want %d", len(built), c.forest.maxTrees)
	}

	// When the searches move on, so do the trees.
	for range 30 {
		c.search(0)
		c.search(shapes - 1)
	}
	if !c.hasTree(0) || !c.hasTree(shapes-1) || len(c.forest.all()) != c.forest.maxTrees {
		t.Errorf("among %d trees, the old shape has one: %v, and the new: %v", len(c.forest.all()), c.hasTree(0), c.hasTree(shapes-1))
	}
}

func TestWishesAreBounded(t *testing.T) {
	c := newColumns(1)
	for a := range 2 * maxWishes {
		c.forest.wish(c.records, shapeOf(Attr(a)), 1, new(hold))
	}
	if got := len(c.forest.wishes); got != maxWishes {
		t.Errorf("%d wishes, want %d", got, maxWishes)
	}
}

func TestUnusedTreesAreDropped(t *testing.T) {
	c := newColumns(2)
	c.forest.minIdle = 0
	for i := range 4 {
		c.search(i % 2)
	}
	used := c.forest.find(shapeOf(0))
	for i := range 5 * c.Len() {
		if c.Put(c.rows().At(uint32(i % c.Len()))); i%c.Len() == 0 {
			c.search(0)
		}
	}
	if got := c.forest.all(); len(got) != 1 || got[0] != used {
		t.Errorf("%d trees are left, want only the one in use", len(got))
	}
}

func TestMemory(t *testing.T) {
	skipIfShort(t)
	if got := heapPerRecord(newFleet(50_000, false, false)); got > 140 {
		t.Errorf("with two trees a record takes %.0f bytes, want at most 140", got)
	}
}

// Readers build and replace trees beside one another, between a writer's turns.
func TestConcurrentReaders(t *testing.T) {
	f := newFleet(1000, false, true)
	f.forest.tuning = tuning{leafSize: 16, maxTrees: 3, cheap: 16}
	orders := []Order{ByID(false), ByAttr(seen, true), Nearest(fleetPosition, 30.5, -97.5)}
	shapes := map[index.Shape]bool{}
	for round, search := range narrowSearches {
		for range 100 {
			f.Put(f.update())
		}
		wide, narrow := Query{Order: orders[round%len(orders)], Limit: 5}, search.query(f)
		plain := New()
		plain.forest.cheap = f.Len()
		for _, r := range f.Records() {
			plain.Put(r)
		}
		var readers sync.WaitGroup
		for range 4 {
			readers.Go(func() {
				for _, q := range slices.Repeat([]Query{narrow, wide}, 3) {
					got, _ := f.Search(q)
					want, _ := plain.Search(q)
					if !slices.Equal(got, want) || f.Count(q) != plain.Count(q) {
						t.Errorf("%s: the index and a scan differ", search.name)
					}
				}
			})
		}
		readers.Wait()
		for _, t := range f.forest.all() {
			shapes[*t.Shape()] = true
		}
	}
	if len(shapes) <= f.forest.maxTrees {
		t.Errorf("only %d trees were built, so none was replaced", len(shapes))
	}
}
