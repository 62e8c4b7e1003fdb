package sim

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/parterre-kv/parterre/internal/feed"
	"github.com/parterre-kv/parterre/internal/home"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/region"
	"github.com/parterre-kv/parterre/internal/shard"
	"github.com/parterre-kv/parterre/regions"
)

const (
	faultySteps = 600
	// healingSteps is how long the cluster has to finish everything, once the
	// network behaves and no new work comes.
	healingSteps = 20_000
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
)

type (
	dataGroup = group[*shard.Shard, shard.Command, shard.Outcome]
	metaGroup = group[*meta.Catalog, meta.Command, meta.Outcome]
)

// world is one run.
type world struct {
	network
	sabotage sabotage
	seen     map[string]int // how often each situation came up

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
	delivered []uint64
	actors    []*actor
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
	w.build()
	for w.now < faultySteps {
		w.step()
		w.meddle()
	}
	for w.faulty = false; !w.quiet(); w.step() {
		if w.now > faultySteps+healingSteps {
			w.violate("the cluster never came to rest; tasks: %+v", w.catalog.leader.Tasks())
		}
	}
	w.checkAtRest()
	return nil
}

func pick[T any](w *world, from ...T) T { return from[w.rng.IntN(len(from))] }

func (w *world) build() {
	k := pick(w, 1, 2, 3, 3, 3, 4)
	limits := shard.Limits{
		Home:   home.Limits{Backlog: pick(w, 600, 1<<20), Keys: 1 << 20, Output: pick(w, 50, 1<<20), Step: pick(w, 1, 3, 100), Changes: pick(w, 500, 1<<20)},
		Region: region.Limits{Departures: pick(w, 0, 1<<20), Page: pick(w, 60, 1<<20)},
	}
	w.catalog = newGroup[*meta.Catalog, meta.Command, meta.Outcome](w, func() *meta.Catalog { return meta.New(k) }, meta.Decode)
	w.terms = make([]*term, k)
	for g := range k {
		empty := func() *shard.Shard { return shard.New(g, k, limits) }
		w.groups = append(w.groups, newGroup[*shard.Shard, shard.Command, shard.Outcome](w, empty, shard.Decode))
		w.elect(g)
	}
	w.collection = w.declare("things")
	w.catalog.follow(1)
	w.model = make(map[string]history)
	for range 4 + w.rng.IntN(10) {
		id := fmt.Sprintf("%08x", w.rng.Uint32())
		w.ids, w.model[id] = append(w.ids, id), history{{}}
	}
	w.driver = w.spawn(w.drive)
	for _, client := range []func(*actor){w.write, w.write, w.write, w.search, w.search, w.search, w.watch, w.repartition, w.meddleElsewhere} {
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
	w.catalog.commit(meta.Command{Declare: &meta.Declare{Name: name, Attributes: attributes}})
	return w.catalog.leader.Named(name).ID
}

func (w *world) homeOf(id string) int {
	return regions.Home(regions.Slot(regions.Hash(id)), len(w.groups))
}

// elect ends a group's term, and starts the duties of its next leader.
func (w *world) elect(g int) {
	if old := w.terms[g]; old != nil {
		for _, a := range old.actors {
			a.crash()
		}
	}
	t := &term{delivered: make([]uint64, len(w.terms))}
	w.terms[g] = t
	for r := range w.terms {
		if r != g {
			t.actors = append(t.actors, w.spawn(func(a *actor) { w.feed(a, t, g, r) }))
		}
	}
	t.actors = append(t.actors, w.spawn(func(a *actor) { w.keep(a, t, g) }))
}

func (w *world) feed(a *actor, t *term, g, r int) {
	for {
		var batch feed.Batch
		a.until(func() bool {
			h := w.groups[g].leader.Home
			t.delivered[r] = max(t.delivered[r], h.Confirmed(r))
			batch = h.Pending(r, t.delivered[r], pick(w, 1, 300, 1<<20))
			return len(batch.Items) > 0
		})
		applied := call(a, func() uint64 { return w.groups[r].commit(shard.Command{Feed: &batch}).Applied })
		t.delivered[r] = max(t.delivered[r], applied)
	}
}

func (w *world) keep(a *actor, t *term, g int) {
	for {
		a.idle(60)
		delivered := slices.Clone(t.delivered)
		a.send(func() { w.groups[g].commit(shard.Command{Delivered: delivered}) })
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
			done := callAll(a, len(w.groups), func(g int, answer func(bool)) {
				skip := w.sabotage == noRetiring && task.Directive.Phase == meta.Retiring
				answer(skip || w.groups[g].commit(shard.Command{Directive: &task.Directive}).Done)
			})
			if !slices.Contains(done, false) {
				call(a, func() meta.Outcome { return w.catalog.commit(meta.Command{Advance: &task.Then}) })
			}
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

func (w *world) repartition(a *actor) {
	a.idle(40)
	cuts := make([]regions.Point, len(w.groups)-1)
	for i := range cuts {
		cuts[i] = regions.Point{Value: string(record.IntValue(int64(w.rng.IntN(span)))), Hash: pick(w, 0, w.rng.Uint64())}
	}
	slices.SortFunc(cuts, regions.Compare)
	from := w.catalog.leader.Numbered(w.collection).Map.Epoch()
	move := &meta.Move{Collection: w.collection, From: from, Axis: pick[record.Attr](w, 0, 1), Cuts: cuts}
	if w.chance(0.25) {
		move.Cuts, move.ByID = nil, true
	}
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
	put := func() bool {
		id := pick(w, w.ids...)
		write := &home.Write{Collection: other, Key: w.newKey(), Ops: []home.Op{{Verb: home.Put, Record: encode(id, w.someAttrs())}}}
		return call(a, func() bool { return w.groups[w.homeOf(id)].commit(shard.Command{Write: write}).Dropped })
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
		for r := range w.groups {
			if len(g.leader.Home.Pending(r, 0, 1).Items) > 0 {
				return false
			}
		}
	}
	return w.working == 0 && len(w.catalog.leader.Tasks()) == 0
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
		if !g.leader.Region.Swept(w.collection, m.Epoch()) {
			w.violate("region %d has leftovers", at)
		}
		for _, replica := range []*shard.Shard{g.leader, g.follower} {
			var got []record.Record
			q := region.Query{Collection: w.collection, Map: m, Limit: 100}
			for more := true; more; {
				reply := replica.Search(&region.Request{Query: q, Region: at}, nil)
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
