package greedy

import "math"

// Split divides the space into k regions, or fewer if the log has too few
// distinct values. It uses up the log, which must then be cleared.
func (l *Log) Split(k int) Tree {
	whole := &region{holds: l.ends}
	for _, marks := range l.marks {
		l.sort(marks)
		whole.columns = append(whole.columns, column{low: math.Inf(-1), high: math.Inf(1), marks: marks})
	}
	whole.tally(l.isSearch)
	rho := float64(whole.searches) / float64(len(l.isSearch))

	var tree Tree
	for regions := []*region{whole}; len(regions) < k; {
		best, found := bestSplit(regions, rho)
		if !found {
			break
		}
		if tree = append(tree, best); len(tree) == k-1 {
			break
		}
		regions = append(regions, regions[best.Region].divide(best, l.isSearch))
	}
	return tree
}

// bestSplit sweeps a cut over every attribute of every region. Of equally good
// splits it returns the first.
func bestSplit(regions []*region, rho float64) (Split, bool) {
	s := sweeper{rho: rho, bestScore: -1}
	for number, r := range regions {
		s.updates, s.searches = others{}, others{}
		for _, other := range regions {
			if other != r {
				s.updates.add(other.updates)
				s.searches.add(other.searches)
			}
		}
		for attribute := range r.columns {
			s.sweep(r, Split{Region: number, Attribute: attribute})
		}
	}
	return s.best, s.bestScore >= 0
}

type sweeper struct {
	rho               float64
	updates, searches others
	best              Split
	bestScore         float64
}

func (s *sweeper) sweep(r *region, split Split) {
	c := r.columns[split.Attribute]
	// A search that leaves the attribute open counts on both sides of any cut.
	at := cut{updates: sides{0, r.updates}, searches: sides{r.searches - c.bounded, r.searches}}
	for block, sum := range c.blocks {
		after := at.pass(sum)
		if s.ceiling(at, after) > s.bestScore {
			for i := block * blockSize; i < min(len(c.marks), (block+1)*blockSize); i++ {
				split.Point = c.marks[i].value
				if split.Point > c.low && split.Point < c.high && (i == 0 || split.Point > c.marks[i-1].value) {
					if score := s.ceiling(at, at); score > s.bestScore {
						s.best, s.bestScore = split, score
					}
				}
				at = at.pass(c.marks[i].effect)
			}
		}
		at = after
	}
}

// ceiling returns a score that no cut from one to the other can beat, and for a
// single cut its score: the weighted JFI times the number of regions.
func (s *sweeper) ceiling(from, to cut) float64 {
	// The conversions forbid a fused multiply-add, which could break ties differently.
	return float64(s.rho*s.searches.ceiling(from.searches, to.searches)) + float64((1-s.rho)*s.updates.ceiling(from.updates, to.updates))
}

// cut counts the operations on either side of a point.
type cut struct{ updates, searches sides }

type sides struct{ below, above int }

func (c cut) pass(e effect) cut {
	return cut{
		sides{c.updates.below + e.count(updateEnters), c.updates.above - e.count(updateExits)},
		sides{c.searches.below + e.count(searchEnters), c.searches.above - e.count(searchExits)},
	}
}

// others sums one kind of operation over the regions that are not being split.
type others struct{ sum, squares int }

func (o *others) add(n int) { o.sum, o.squares = o.sum+n, o.squares+n*n }

// ceiling relies on below only rising, and above only falling.
func (o others) ceiling(from, to sides) float64 {
	sum := o.sum + to.below + from.above
	return float64(sum*sum) / float64(max(1, o.squares+from.below*from.below+to.above*to.above))
}
