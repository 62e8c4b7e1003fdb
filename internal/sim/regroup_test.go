package sim

import (
	"fmt"
	"slices"

	"github.com/parterre-kv/parterre/internal/home"
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/seating"
	"github.com/parterre-kv/parterre/internal/shard"
)

// serversFor holds, by number of groups, how many servers make that many.
var serversFor = []int{1: 1, 2: 6, 3: 9, 4: 16}

func (w *world) cluster() *seating.Cluster { return w.catalog.leader.Cluster() }

func (w *world) newCard() seating.Card {
	id := fmt.Sprintf("%08x", w.rng.Uint32())
	return seating.Card{ID: id, Name: id}
}

// reform commits a cluster, unless it is nil, and starts and ends groups to suit.
func (w *world) reform(next *seating.Cluster) {
	if next != nil {
		w.catalog.commit(meta.Command{Reform: &meta.Reform{From: w.catalog.leader.Revision(), Cluster: next}})
	}
	groups := w.cluster().Groups
	for g := len(groups); g < len(w.groups); g++ {
		w.terms[g].end()
		w.seen["group gone"]++
	}
	w.groups, w.terms = w.groups[:min(len(groups), len(w.groups))], w.terms[:min(len(groups), len(w.groups))]
	for _, g := range groups[len(w.groups):] {
		if g.Birth.Logged > 0 {
			w.seen["group number used again"]++
		}
		empty := func() *shard.Shard { return shard.New(g.Birth, w.limits) }
		w.groups, w.terms = append(w.groups, newGroup[*shard.Shard, shard.Command, shard.Outcome](w, empty, shard.Decode)), append(w.terms, &term{})
		w.elect(g.Number)
	}
}

// resize adds or removes servers. Now and then it starts a recovery instead, with
// nothing lost, so that every promise still has to hold.
func (w *world) resize(a *actor) {
	if a.idle(300); !w.faulty {
		return
	}
	if w.chance(0.15) {
		w.seen[fmt.Sprint("recovery begun in step ", w.cluster().Step)]++
		w.reform(w.cluster().Recover(nil, nil, w.catalog.leader.Survivors()))
		return
	}
	var staying []string
	for _, s := range w.cluster().Servers {
		if !s.Leaving {
			staying = append(staying, s.ID)
		}
	}
	want := serversFor[1+w.rng.IntN(4)]
	for i := min(want, len(staying)); i < max(want, len(staying)); i++ {
		next, err := w.cluster().Join(w.newCard())
		if i < len(staying) {
			next, err = w.cluster().Leave(staying[i])
		}
		w.must(err)
		w.reform(next)
	}
}

// steward stands in for Raft's changes of members, which take no time here.
func (w *world) steward() {
	for _, g := range w.cluster().AllGroups() {
		w.reform(w.cluster().Settle(g.Serial, g.Seats))
	}
	w.reform(w.cluster().Arrange(seating.Situation{Calm: true, Survivors: w.catalog.leader.Survivors()}))
}

// regroup takes one round of a regrouping, by a catalog that may be old.
func (w *world) regroup(a *actor, catalog *meta.Catalog) {
	c, order := catalog.Cluster(), catalog.Order()
	for _, col := range catalog.Miscut() {
		move := w.someMove(col, c.Slots.To)
		move.Regrouping = true
		call(a, func() meta.Outcome { return w.catalog.commit(meta.Command{Move: move}) })
	}
	if order == nil {
		return
	}
	order.Records = pick(w, 0, 0, 0, 1)
	groups := c.Concerned()
	reports := callAll(a, len(groups), func(i int, answer func(seating.Report)) {
		if out, ok := w.commitAt(groups[i], shard.Command{Order: order}); ok {
			answer(*out.Report)
		} else {
			answer(seating.Report{Shipping: true})
		}
	})
	now := w.cluster()
	if !slices.ContainsFunc(reports, func(r seating.Report) bool { return r.Shipping }) && now.Step == c.Step && now.Slots == c.Slots && w.catalog.leader.Order() != nil {
		w.reform(now.Advance(reports))
	}
}

// commitAt commits a command in whichever group now has the number, if any does.
// That is harsher than a real cluster, whose requests name their group's serial.
func (w *world) commitAt(g int, command shard.Command) (_ shard.Outcome, ok bool) {
	if g >= len(w.groups) {
		return shard.Outcome{}, false
	}
	out := w.groups[g].commit(command)
	return out, !out.Halted
}

func (w *world) ship(a *actor, t *term, g int) {
	for {
		var s *home.Shipment
		a.until(func() bool {
			s = w.groups[g].leader.Home.Outgoing()
			return s != nil && !w.groups[g].leader.Halted
		})
		if w.sabotage != noDraining {
			a.until(func() bool { return t.delivered.Behind(s.Await) < 0 })
		}
		whole := s.Pack()
		for have := 0; have < whole.Size; {
			piece := whole.Cut(have, pick(w, 200, 1<<20, 1<<20, 1<<20))
			have = call(a, func() int {
				out, _ := w.commitAt(s.To, shard.Command{Piece: &piece})
				return out.Have
			})
		}
		w.groups[g].commit(shard.Command{Shipped: s.Position})
	}
}

// someSlots returns a slot table that a server might have.
func (w *world) someSlots() layout.Slots {
	if w.chance(0.5) {
		return pick(w, w.groups...).leader.Home.Slots()
	}
	return pick(w, w.catalog.leader, w.catalog.leader, w.catalog.follower).Cluster().Slots
}
