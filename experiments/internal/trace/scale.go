package trace

import (
	"cmp"
	"math"
	"slices"

	"github.com/parterre-kv/parterre/experiments/internal/workload"
	"github.com/parterre-kv/parterre/internal/record"
)

// scale maps one column into [0, 1), keeping its order and its ties exactly. It
// keeps distances too, which schemes of equal widths depend on, unless the type
// has none or rounding would merge two values.
func scale(column []record.Value) []float64 {
	var rising []int // the rows that have a value
	for row, v := range column {
		if v.Type() != record.Missing {
			rising = append(rising, row)
		}
	}
	slices.SortFunc(rising, func(a, b int) int { return cmp.Compare(column[a], column[b]) })
	var distinct []record.Value
	ranks := make([]int, len(rising))
	for i, row := range rising {
		if i == 0 || column[row] != column[rising[i-1]] {
			distinct = append(distinct, column[row])
		}
		ranks[i] = len(distinct) - 1
	}
	places, ok := byDistance(distinct)
	if !ok {
		places = byRank(len(distinct))
	}
	scaled := slices.Repeat([]float64{workload.Missing}, len(column))
	for i, row := range rising {
		scaled[row] = places[ranks[i]]
	}
	return scaled
}

func byRank(n int) []float64 {
	places := make([]float64, n)
	for i := range places {
		places[i] = (float64(i) + 0.5) / float64(n)
	}
	return places
}

func byDistance(distinct []record.Value) (places []float64, ok bool) {
	whole := distance(distinct[0], distinct[len(distinct)-1])
	if whole == 0 {
		return nil, false
	}
	places = make([]float64, len(distinct))
	for i, v := range distinct {
		places[i] = min(distance(distinct[0], v)/whole, math.Nextafter(1, 0))
		if i > 0 && places[i] <= places[i-1] {
			return nil, false
		}
	}
	return places, true
}

// distance is in proportion to how far high lies above low, or 0 for a type
// that only has an order.
func distance(low, high record.Value) float64 {
	switch low.Type() {
	case record.Float:
		return high.Float()/2 - low.Float()/2 // Halves cannot overflow.
	case record.Int:
		return float64(uint64(high.Int() - low.Int()))
	case record.Time:
		a, b := low.Time(), high.Time()
		return float64(b.Unix()-a.Unix()) + float64(b.Nanosecond()-a.Nanosecond())/1e9
	}
	return 0
}
