package sim

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/parterre-kv/parterre/internal/feed"
	"github.com/parterre-kv/parterre/internal/home"
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/region"
	"github.com/parterre-kv/parterre/internal/seating"
	"github.com/parterre-kv/parterre/internal/shard"
	"github.com/parterre-kv/parterre/regions"
)

const (
	faultySteps = 600
	// One seed in regroupEvery also changes the number of groups, and runs longer.
	regroupEvery = 8
	// healingSteps is how long the cluster has to finish everything, once the
	// network behaves and no new work comes.
	healingSteps = 100_000
)

// sabotage takes one safeguard out, to show that the simulation would notice.
type sabotage int

const (
	intact sabotage = iota
	noDepartures
	noFeedPositions
	noAwaitingRegions
	noRetiring
	noSettling
	noDraining
	noFences
)

type (
	dataGroup = group[*shard.Shard, shard.Command, shard.Outcome]
	metaGroup = group[*meta.Catalog, meta.Command, meta.Outcome]
)

// world is one run.
type world struct {
	network
	sabotage sabotage
	regroups bool
	seen     map[string]int // how often each situation came up

	limits  shard.Limits
	catalog *metaGroup
	groups  []*dataGroup
	terms   []*term // by group
	driver  *actor

	collection uint64
	ids        []string
	model      map[string]history
	ages       int // of request keys; too few for any to be forgotten
	working    int // clients that have not finished
}

// term is what the leader of a data group knows, and a restart loses.
type term struct {
	delivered layout.Positions
	actors    []*actor
}

func (t *term) end() {
	for _, a := range t.actors {
		a.crash()
	}
}

type violation string

func (v violation) Error() string { return string(v) }

func (w *world) violate(format string, args ...any) {
	panic(violation(fmt.Sprintf("step %d: ", w.now) + fmt.Sprintf(format, args...)))
}

func (w *world) must(err error) {
	if err != nil {
		w.violate("%v", err)
	}
}

// run plays one seed, adds to seen, and returns the first broken promise.
func run(seed uint64, sabotage sabotage, seen map[string]int) (err error) {
	w := &world{network: network{rng: rand.New(rand.NewPCG(seed, 0)), faulty: true}, sabotage: sabotage, seen: seen}
	defer func() {
		for _, a := range w.actors {
			a.crash()
		}
		if r := recover(); r != nil {
			v, ok := r.(violation)
			if !ok {
				panic(fmt.Sprintf("seed %d: %v", seed, r))
			}
			err = fmt.Errorf("seed %d, %w", seed, v)
		}
	}()
	troubledUntil := faultySteps
	if w.regroups = seed%regroupEvery == 0; w.regroups {
		troubledUntil *= 5
	}
	w.build()
	for w.now < troubledUntil {
		w.step()
		w.meddle()
	}
	for w.faulty = false; !w.quiet(); w.step() {
		if w.now > troubledUntil+healingSteps {
			w.violate("the cluster never came to rest; tasks: %+v, order: %+v", w.catalog.leader.Tasks(), w.catalog.leader.Order())
		}
	}
	w.checkAtRest()
	return nil
}

func pick[T any](w *world, from ...T) T { return from[w.rng.IntN(len(from))] }

func (w *world) build() {
	k := pick(w, 1, 2, 3, 3, 3, 4)
	w.limits = shard.Limits{
		Home:   home.Limits{Backlog: pick(w, 600, 1<<20), Keys: 1 << 20, Output: pick(w, 50, 1<<20), Step: pick(w, 1, 3, 100), Changes: pick(w, 500, 1<<20, 1<<20)},
		Region: region.Limits{Departures: pick(w, 0, 1<<20), Page: pick(w, 60, 1<<20)},
	}
	cards := make([]seating.Card, serversFor[k])
	for i := range cards {
		cards[i] = w.newCard()
	}
	first := seating.Form(cards)
	w.catalog = newGroup[*meta.Catalog, meta.Command, meta.Outcome](w, func() *meta.Catalog { return meta.New(first) }, meta.Decode)
	w.reform(nil)
	w.collection = w.declare("things")
	w.catalog.follow(1)
	w.model = make(map[string]history)
	for range 4 + w.rng.IntN(10) {
		id := fmt.Sprintf("%08x", w.rng.Uint32())
		w.ids, w.model[id] = append(w.ids, id), history{{}}
	}
	w.driver = w.spawn(w.drive)
	clients := []func(*actor){w.write, w.write, w.write, w.search, w.search, w.search, w.watch, w.repartition, w.meddleElsewhere}
	if w.regroups {
		clients = append(clients, w.resize, w.watch)
	}
	for _, client := range clients {
		w.working++
		w.spawn(func(a *actor) {
			for w.faulty {
				client(a)
			}
			w.working--
		})
	}
}

func (w *world) declare(name string) uint64 {
	if w.catalog.commit(meta.Command{Declare: &meta.Declare{Name: name, Attributes: attributes}}).Refusal != 0 {
		return 0
	}
	return w.catalog.leader.Named(name).ID
}

// elect ends a group's term, and starts the duties of its next leader.
func (w *world) elect(g int) {
	w.terms[g].end()
	t := &term{}
	w.terms[g] = t
	for r := range len(serversFor) - 1 {
		if r != g && (r < w.cluster().Slots.To || w.regroups) {
			t.actors = append(t.actors, w.spawn(func(a *actor) { w.feed(a, t, g, r) }))
		}
	}
	t.actors = append(t.actors, w.spawn(func(a *actor) { w.keep(a, t, g) }), w.spawn(func(a *actor) { w.ship(a, t, g) }))
}

func (w *world) feed(a *actor, t *term, g, r int) {
	for {
		var batch feed.Batch
		a.until(func() bool {
			h := w.groups[g].leader.Home
			t.delivered.Raise(r, h.Confirmed(r))
			batch = h.Pending(r, t.delivered[r], pick(w, 1, 300, 1<<20))
			return len(batch.Items) > 0
		})
		// A feed that lags for as long as a handover takes could be overtaken.
		if w.faulty && w.cluster().Step == seating.Handing && w.chance(0.05) {
			a.idle(200)
		}
		t.delivered.Raise(r, call(a, func() uint64 {
			out, ok := w.commitAt(r, shard.Command{Feed: &batch})
			if ok && out.Applied < batch.After {
				w.violate("region %d is at %d, and home %d goes on from %d", r, out.Applied, g, batch.After)
			}
			return out.Applied
		}))
	}
}

func (w *world) keep(a *actor, t *term, g int) {
	for {
		a.idle(60)
		delivered := slices.Clone(t.delivered)
		if len(delivered) > 0 {
			a.send(func() { w.commitAt(g, shard.Command{Delivered: delivered}) })
		}
		if now := int64(w.now); w.groups[g].leader.Home.Due(now) {
			a.send(func() { w.expire(g, now) })
		}
	}
}

// drive is the leader of the metadata group. It may have been deposed, and so
// work from an old catalog.
func (w *world) drive(a *actor) {
	for {
		a.idle(5)
		catalog := w.catalog.leader
		if w.faulty && w.chance(0.1) {
			catalog = w.catalog.follower
		}
		for _, task := range catalog.Tasks() {
			task.Directive.Step = pick(w, 0, 0, 2)
			done := callAll(a, task.Directive.Groups, func(g int, answer func(bool)) {
				out := shard.Outcome{Done: true}
				if w.sabotage != noRetiring || task.Directive.Phase != meta.Retiring {
					out, _ = w.commitAt(g, shard.Command{Directive: &task.Directive})
				}
				answer(out.Done)
			})
			if !slices.Contains(done, false) {
				call(a, func() meta.Outcome { return w.catalog.commit(meta.Command{Advance: &task.Then}) })
			}
		}
		if w.regroups {
			w.regroup(a, catalog)
			w.steward()
		}
	}
}

// meddle lets followers catch up a little, and now and then restarts something.
func (w *world) meddle() {
	g := w.rng.IntN(len(w.groups))
	phase := w.catalog.leader.Numbered(w.collection).Phase
	switch n := w.rng.IntN(300); {
	case n < 2:
		w.seen[fmt.Sprint("group restarted in phase ", phase)]++
		w.seen[fmt.Sprint("group restarted in step ", w.cluster().Step)]++
		w.groups[g].restart()
		w.elect(g)
	case n < 3:
		w.seen[fmt.Sprint("driver restarted in phase ", phase)]++
		w.catalog.restart()
		w.driver.crash()
		w.driver = w.spawn(w.drive)
	case n < 7:
		w.groups[g].takeSnapshot()
		w.catalog.takeSnapshot()
	case n < 12:
		w.catalog.follow(3)
	case n < 16 && w.ages < home.KeyAges-1:
		w.ages++
		w.groups[g].commit(shard.Command{Age: true})
	case n < 60:
		w.groups[g].follow(20)
	}
}

func (w *world) someMove(c *meta.Collection, k int) *meta.Move {
	cuts := make([]regions.Point, k-1)
	for i := range cuts {
		cuts[i] = regions.Point{Value: string(record.IntValue(int64(w.rng.IntN(span)))), Hash: pick(w, 0, w.rng.Uint64())}
	}
	slices.SortFunc(cuts, regions.Compare)
	move := &meta.Move{Collection: c.ID, From: c.Map.Epoch(), Axis: pick[record.Attr](w, 0, 1), Cuts: cuts}
	if w.chance(0.25) {
		move.Cuts, move.ByID = nil, true
	}
	return move
}

func (w *world) repartition(a *actor) {
	a.idle(40)
	move := w.someMove(w.catalog.leader.Numbered(w.collection), len(w.groups))
	_, wasCut := w.catalog.leader.Numbered(w.collection).Map.Axis()
	out := call(a, func() meta.Outcome { return w.catalog.commit(meta.Command{Move: move}) })
	if out.Refusal == 0 && wasCut && move.ByID {
		w.seen["cuts given up"]++
	}
}

// meddleElsewhere fills another collection with the same ids and deletes it.
// None of that may show in the one that is searched.
func (w *world) meddleElsewhere(a *actor) {
	other := w.declare("others")
	if other == 0 {
		a.idle(50)
		return
	}
	put := func() bool {
		id := pick(w, w.ids...)
		write := &home.Write{Collection: other, Key: w.newKey(), Ops: []home.Op{{Verb: home.Put, Record: encode(id, w.someAttrs())}}}
		return callAll(a, 1, func(_ int, answer func(bool)) {
			if out, ok := w.commitAt(w.cluster().Slots.HomeOf(id), shard.Command{Write: write}); ok {
				answer(out.Dropped)
			}
		})[0]
	}
	for range w.rng.IntN(20) {
		if put() {
			w.violate("collection %d refused a write before it was deleted", other)
		}
	}
	call(a, func() meta.Outcome { return w.catalog.commit(meta.Command{Drop: other}) })
	a.until(func() bool { return w.catalog.leader.Numbered(other) == nil })
	if w.seen["collection deleted"]++; !put() {
		w.violate("collection %d took a write after it was deleted", other)
	}
}

func (w *world) quiet() bool {
	for _, g := range w.groups {
		for r := range serversFor {
			if len(g.leader.Home.Pending(r, 0, 1).Items) > 0 {
				return false
			}
		}
	}
	return w.working == 0 && len(w.catalog.leader.Tasks()) == 0 && w.cluster().AtRest()
}

// checkAtRest demands that each region hold exactly what the map gives it.
func (w *world) checkAtRest() {
	m := w.catalog.leader.Numbered(w.collection).Map
	want := make([][]record.Record, len(w.groups))
	for _, id := range slices.Sorted(slices.Values(w.ids)) {
		if r := w.model[id].last().record(id); r != "" {
			at := feed.Locate(m, r, regions.Hash(id))
			want[at] = append(want[at], r)
		}
	}
	for at, g := range w.groups {
		g.follow(len(g.log))
		w.checkHome(at)
		if !g.leader.Region.Swept(w.collection, m.Epoch()) {
			w.violate("region %d has leftovers", at)
		}
		for _, replica := range []*shard.Shard{g.leader, g.follower} {
			var got []record.Record
			q := region.Query{Collection: w.collection, Map: m, Limit: 100}
			for more := true; more; {
				reply := replica.Search(&region.Request{Query: q, Region: at}, nil, nil)
				for _, hit := range reply.Hits {
					got, q.After = append(got, hit.Record), new(hit.Key())
				}
				more = reply.More
			}
			if !slices.Equal(got, want[at]) {
				w.violate("at rest, region %d holds %q, not %q", at, got, want[at])
			}
		}
	}
}
