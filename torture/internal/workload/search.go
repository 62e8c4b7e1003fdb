package workload

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/torture/internal/history"
)

// box is mostly wide, so that records move about within it and across its cuts.
func (a *actor) box() history.Box {
	span := func() [2]int64 {
		return [2]int64{a.coordinate() / 2 / grid * grid, history.Side - a.coordinate()/2/grid*grid}
	}
	switch b := history.Everything; a.IntN(4) {
	case 0:
		return b
	case 1:
		b.X[0] = a.coordinate()
		b.X[1] = b.X[0] + 10*grid
		return b
	case 2:
		b.X = span()
		return b
	}
	return history.Box{X: span(), Y: span()}
}

func (a *actor) search() {
	q := query{box: a.box(), count: a.oneIn(3)}
	if !q.count {
		q.byX, q.limit = a.oneIn(4), 40<<a.IntN(5)
	}
	a.pageThrough(q)
}

// pageThrough returns the last page.
func (a *actor) pageThrough(q query) (p page) {
	s := history.Search{Span: history.Span{Call: a.Now()}, Box: q.box, ByX: q.byX}
	for more := true; more; more = !s.Broken && q.cursor != "" {
		var err error
		for range 2 {
			ctx, cancel := a.deadline()
			p, err = a.door.search(ctx, q)
			cancel()
			if a.excuse("a search", err); err == nil {
				s.Records, s.Count, q.cursor = append(s.Records, p.records...), p.count, p.cursor
				break
			}
		}
		s.Broken = err != nil
	}
	s.Return = a.Now()
	a.record(func(h *history.History, p *Progress) {
		if h.Searches = append(h.Searches, s); !s.Broken {
			p.Searches++
		}
	})
	return p
}

// repartition moves the cuts to anywhere on either axis, or has the cluster pick them.
func (a *actor) repartition(d libraryDoor) {
	ctx, cancel := context.WithCancel(a.working)
	defer cancel()
	if !a.mustSucceed {
		defer time.AfterFunc(5*time.Second, cancel).Stop()
	}
	before, err := d.Describe(ctx)
	plan := client.Plan{Axis: [...]string{"x", "y"}[a.IntN(2)]}
	if groups := len(before.Regions); groups > 1 && !a.oneIn(4) {
		for _, cut := range slices.Sorted(slices.Values(a.Perm(history.Side / grid)[:groups-1])) {
			plan.Cuts = append(plan.Cuts, client.Int(int64(cut)*grid))
		}
	}
	if err == nil {
		if a.epoch != 0 && a.epoch != before.Epoch {
			a.record(func(_ *history.History, p *Progress) { p.Moves++ })
		}
		a.epoch = before.Epoch
		_, err = d.Repartition(ctx, plan)
	}
	switch {
	case ctx.Err() != nil:
	case plan.Cuts != nil && (errors.Is(err, client.ErrInvalid) || errors.Is(err, client.ErrConflict)):
		// The number of groups has changed since it was read.
	default:
		a.excuse("a repartition", failureOf(err))
	}
}
