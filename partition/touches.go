// Package partition turns demand into cuts, after Cabral's demand-aware
// partitioning of a value space (2019). It has no I/O and no clock.
//
// Load is counted in touches. An update touches where its record was and where
// it is now; a search touches each record that it returns. [Touches] counts
// them by region, and Jain's fairness index ([JFI]) says how evenly they fall.
// A [Demand] summarises where on one axis they fall, so it can propose cuts and
// score any others. [Noise] says how much of an unfairness may be chance.
//
// Updates and searches are kept apart throughout, and weighted by ρ, the share
// of operations that are searches. Added together, the touches of one wide
// search would drown out thousands of updates.
package partition

// JFI returns Jain's fairness index of k loads, (Σx)² / (k·Σx²). It runs from
// 1/k, when one carries everything, to 1 when all are equal or there are none.
func JFI(loads []uint64) float64 {
	var sum, squares float64
	for _, load := range loads {
		sum += float64(load)
		squares += float64(load) * float64(load)
	}
	if sum == 0 {
		return 1
	}
	return min(1, sum*sum/(float64(len(loads))*squares))
}

// Nowhere stands for the region of a record before it is created, and after it
// is deleted.
const Nowhere = -1

// Touches counts touches by region. Both slices have one entry for each.
type Touches struct {
	Updates, Searches []uint64
}

// NewTouches returns zero counts for k regions.
func NewTouches(k int) Touches {
	return Touches{Updates: make([]uint64, k), Searches: make([]uint64, k)}
}

// Update counts an update that takes a record from one region to another: a
// touch on each, or one in all if they are the same. Either may be [Nowhere].
func (t Touches) Update(from, to int) {
	if from != Nowhere {
		t.Updates[from]++
	}
	if to != Nowhere && to != from {
		t.Updates[to]++
	}
}

// Search counts the records that a search returned from one region.
func (t Touches) Search(region, returned int) { t.Searches[region] += uint64(returned) }

// Add adds the counts of other, which must not have more regions than t.
func (t Touches) Add(other Touches) {
	for region, n := range other.Updates {
		t.Updates[region] += n
	}
	for region, n := range other.Searches {
		t.Searches[region] += n
	}
}

// WeightedJFI returns ρ·JFI(Searches) + (1-ρ)·JFI(Updates). When only one kind
// has touches, it takes all the weight: searches that find nothing do not make
// uneven updates fair.
func (t Touches) WeightedJFI(rho float64) float64 {
	rho = searchWeight(rho, total(t.Updates), total(t.Searches))
	return rho*JFI(t.Searches) + (1-rho)*JFI(t.Updates)
}

// BusiestOverMean returns the load of the busiest region as a multiple of the
// mean, where a region's load is its share of each kind of touch, weighted as
// in [Touches.WeightedJFI]. It is 1 if there are no touches.
func (t Touches) BusiestOverMean(rho float64) float64 {
	updates, searches := total(t.Updates), total(t.Searches)
	rho = searchWeight(rho, updates, searches)
	busiest := 1.0
	for i := range t.Updates {
		share := rho*float64(t.Searches[i])/float64(max(1, searches)) + (1-rho)*float64(t.Updates[i])/float64(max(1, updates))
		busiest = max(busiest, share*float64(len(t.Updates)))
	}
	return busiest
}

// Rho returns ρ, the share of the operations that are searches, or 0 of none.
func Rho(updates, searches uint64) float64 {
	return float64(searches) / float64(max(1, updates+searches))
}

func total(counts []uint64) (sum uint64) {
	for _, n := range counts {
		sum += n
	}
	return sum
}

func searchWeight(rho float64, updateTouches, searchTouches uint64) float64 {
	switch {
	case searchTouches == 0:
		return 0
	case updateTouches == 0:
		return 1
	}
	return rho
}
