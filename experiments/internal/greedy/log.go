package greedy

import (
	"cmp"
	"slices"

	"github.com/parterre-kv/parterre/experiments/internal/workload"
)

// mark is one end of an operation on one attribute. As a cut sweeps upward, an
// operation starts to count below it at its low end, and stops counting above
// it at its high end.
type mark struct {
	value float64
	// end is twice the operation's number, plus 1 for an update's old value or a
	// search's upper bound. So end^1 is the other end.
	end    int32
	effect effect
}

// effect says what changes as a cut passes some marks. It holds four counts, a
// byte to each, so one addition sums those of up to 255 marks.
type effect uint32

const (
	updateEnters effect = 1 << (8 * iota)
	updateExits
	searchEnters
	searchExits
)

func (e effect) count(of effect) int { return int(uint8(e / of)) }

// Log collects the operations that splits are judged on.
type Log struct {
	marks    [][]mark // by attribute
	ends     []bool   // whether each end exists: a new record has no old value
	isSearch []bool   // by operation

	sorted []mark // scratch
	starts []int32
}

// NewLog returns an empty log.
func NewLog(attributes int) *Log { return &Log{marks: make([][]mark, attributes)} }

// Clear empties the log.
func (l *Log) Clear() {
	for attribute, marks := range l.marks {
		l.marks[attribute] = marks[:0]
	}
	l.ends, l.isSearch = l.ends[:0], l.isSearch[:0]
}

// Add logs an operation.
func (l *Log) Add(step *workload.Step) {
	end := int32(len(l.ends))
	l.ends = append(l.ends, true, step.IsSearch() || step.Old != nil)
	l.isSearch = append(l.isSearch, step.IsSearch())
	for _, r := range step.Ranges {
		l.marks[r.Attribute] = append(l.marks[r.Attribute], mark{r.Low, end, searchEnters}, mark{r.High, end + 1, searchExits})
	}
	for attribute, v := range step.Values {
		if step.Old == nil {
			l.marks[attribute] = append(l.marks[attribute], mark{v, end, updateEnters | updateExits})
			continue
		}
		old := step.Old[attribute]
		atNew, atOld := updateEnters, updateExits
		if v > old {
			atNew, atOld = atOld, atNew
		}
		l.marks[attribute] = append(l.marks[attribute], mark{v, end, atNew}, mark{old, end + 1, atOld})
	}
}

// maxInserted is the largest bucket that is left to an insertion sort.
const maxInserted = 32

// sort orders marks by value. Dealing them into buckets first makes that
// several times faster.
func (l *Log) sort(marks []mark) {
	n := len(marks)
	bucket := func(m mark) int { return max(0, int(m.value*float64(n))) }
	l.starts = slices.Grow(l.starts[:0], n+2)[:n+2]
	clear(l.starts)
	for _, m := range marks {
		l.starts[bucket(m)+1]++
	}
	for i := range n {
		l.starts[i+1] += l.starts[i]
	}
	l.sorted = append(l.sorted[:0], marks...)
	for _, m := range l.sorted {
		next := &l.starts[bucket(m)]
		marks[*next] = m
		*next++
	}
	var start int32
	for _, end := range l.starts[:n+1] {
		if end-start > maxInserted {
			slices.SortFunc(marks[start:end], func(a, b mark) int { return cmp.Compare(a.value, b.value) })
		}
		start = end
	}
	for i, m := range marks {
		for ; i > 0 && marks[i-1].value > m.value; i-- {
			marks[i] = marks[i-1]
		}
		marks[i] = m
	}
}
