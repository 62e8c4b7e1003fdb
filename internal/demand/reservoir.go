package demand

import "math/rand/v2"

// reservoir keeps one item from each run of stride items, drawn afresh, so it
// favours no position and follows no period. Whenever it fills, runs pair up.
// The items stay in order, and each stands for exactly stride.
type reservoir[T any] struct {
	items  []T
	stride int // 0 until the first offer
	next   int // how many items to pass over before taking one
	rest   int // how many follow that one in its run
}

// offer shows the reservoir n items, of which it fetches those that it takes.
// It holds fewer than limit, which must be even.
func (r *reservoir[T]) offer(n, limit int, random *rand.Rand, fetch func(i int) T) {
	r.stride = max(r.stride, 1)
	for r.next < n {
		if r.items = append(r.items, fetch(r.next)); len(r.items) == limit {
			r.halve(random)
		}
		place := random.IntN(r.stride)
		r.next, r.rest = r.next+1+r.rest+place, r.stride-1-place
	}
	r.next -= n
}

// halve keeps one of each pair of items.
func (r *reservoir[T]) halve(random *rand.Rand) {
	kept := r.items[:0]
	for pair := 0; pair < len(r.items); pair += 2 {
		if i := pair + random.IntN(2); i < len(r.items) {
			kept = append(kept, r.items[i])
		}
	}
	r.items, r.stride = kept, 2*r.stride
}

// thin leaves at most n items. Nothing may be offered afterwards.
func (r *reservoir[T]) thin(n int, random *rand.Rand) {
	for len(r.items) > n {
		r.halve(random)
	}
}
