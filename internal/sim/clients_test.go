package sim

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/parterre-kv/parterre/edgeindex"
	"github.com/parterre-kv/parterre/internal/cql"
	"github.com/parterre-kv/parterre/internal/home"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/region"
	"github.com/parterre-kv/parterre/internal/search"
	"github.com/parterre-kv/parterre/internal/shard"
)

func (w *world) newKey() (key home.Key) {
	binary.BigEndian.PutUint64(key[:], w.rng.Uint64())
	return key
}

func (w *world) someAttrs() [2]int { return [2]int{w.rng.IntN(span+1) - 1, w.rng.IntN(span+1) - 1} }

func (w *world) someWrite(id string) write {
	op := write{id: id, attrs: w.someAttrs()}
	switch op.Verb = pick(w, home.Put, home.Put, home.Put, home.Put, home.Patch, home.Patch, home.Patch, home.Delete); op.Verb {
	case home.Patch:
		op.attrs[w.rng.IntN(2)] = pick(w, missing, missing, removed)
	case home.Delete:
		op.attrs = [2]int{missing, missing}
	}
	switch w.rng.IntN(25) {
	case 0:
		op.IfAbsent = true
	case 1:
		op.IfPresent = true
	case 2, 3:
		op.IfVersion = w.model[id].last().version
	case 4, 5:
		op.TTL = 1 + w.rng.Int64N(100)
	}
	op.Record = encode(id, op.attrs)
	return op
}

// write sends one request until all of it is acknowledged, each time to whichever
// group seems to be the home of the first op left. However often and wherever an op
// arrives, it must take effect once, as the model says: that is promise 2.
func (w *world) write(a *actor) {
	var writes []write
	for i := range 1 + w.rng.IntN(3) {
		writes = append(writes, w.someWrite(pick(w, w.ids...)))
		writes[i].Index = i
	}
	key, fingerprint, stored := w.newKey(), w.rng.Uint64(), w.chance(0.25)
	first := make(map[int]home.Result)
	for done := 0; done < len(writes); {
		request := home.Write{Collection: w.collection, Key: key, Fingerprint: fingerprint}
		for _, op := range writes[done:] {
			request.Ops = append(request.Ops, op.Op)
		}
		results := callAll(a, 1, func(_ int, answer func([]home.Result)) {
			request.Now = int64(w.now)
			g := w.someSlots().HomeOf(request.Ops[0].Record.ID())
			if out, ok := w.commitAt(g, shard.Command{Write: &request}); ok && w.judgeWritten(g, &request, out.Written, writes, first) {
				t := w.terms[g]
				t.actors = append(t.actors, w.spawn(func(a *actor) {
					if !stored && w.sabotage != noAwaitingRegions {
						a.until(func() bool { return t.delivered.Behind(out.Written.Await) < 0 })
					}
					answer(out.Written.Results)
				}))
			}
		})[0]
		for _, result := range results {
			if h := w.model[writes[done].id]; result.Status == home.Applied && !stored {
				h[slices.IndexFunc(h, func(s state) bool { return s.version == result.Version })].ackedAt = w.now
				w.seen[fmt.Sprint("write acknowledged in phase ", w.catalog.leader.Numbered(w.collection).Phase)]++
				w.seen[fmt.Sprint("write acknowledged in step ", w.cluster().Step)]++
			}
			done++
		}
	}
}

// judgeWritten checks one home's answer, and reports whether it has results.
func (w *world) judgeWritten(g int, request *home.Write, written home.Written, writes []write, first map[int]home.Result) bool {
	switch written.Refusal {
	case 0:
	case home.Backlogged:
		w.seen["write held back"]++
	case home.Misplaced:
		w.seen["write misplaced"]++
	default:
		w.violate("a write was refused for reason %d", written.Refusal)
	}
	for i, result := range written.Results {
		op := writes[request.Ops[i].Index]
		switch earlier, repeated := first[op.Index]; {
		case !repeated:
			first[op.Index] = result
			w.record(op, result, g, request.Now)
		case earlier != result:
			w.violate("a retry answered %v, not %v", result, earlier)
		case result.Status == home.Applied && w.model[op.id].last().version == result.Version && w.model[op.id].last().home != g:
			w.seen["write repeated at another home"]++
		default:
			w.seen["write repeated"]++
		}
	}
	w.checkHome(g)
	return written.Refusal == 0
}

// record applies a write to the model, and checks the home's result against it.
func (w *world) record(op write, result home.Result, g int, now int64) {
	h := w.model[op.id]
	status, next := h.apply(op, now)
	if result.Status != status {
		w.violate("%+v on %+v gave status %d, not %d", op, h.last(), result.Status, status)
	}
	if status == home.Applied {
		if next.version, next.home = result.Version, g; next.version <= h.last().version {
			w.violate("the version of %s went from %d to %d", op.id, h.last().version, next.version)
		}
		w.model[op.id] = append(h, next)
	}
}

// checkHome gets every id that a home takes for its own.
func (w *world) checkHome(g int) {
	h := w.groups[g].leader.Home
	for _, id := range w.ids {
		if got, want := h.Get(w.collection, id), w.model[id].last().record(id); h.Owns(id) && got != want || !h.Owns(id) && got != "" {
			w.violate("get %s at group %d gave %q, not %q", id, g, got, want)
		}
	}
}

func (w *world) expire(g int, now int64) {
	if _, ok := w.commitAt(g, shard.Command{Expire: now}); !ok {
		return
	}
	h := w.groups[g].leader.Home
	var expired []string
	for _, id := range w.ids {
		last := w.model[id].last()
		due := h.Owns(id) && last.expiry != 0 && last.expiry <= now
		// One command may leave some for the next, if it says so.
		if due && (h.Get(w.collection, id) == "" || !h.Due(now)) {
			expired = append(expired, id)
		}
	}
	slices.SortFunc(expired, func(a, b string) int {
		return cmp.Or(cmp.Compare(w.model[a].last().expiry, w.model[b].last().expiry), cmp.Compare(a, b))
	})
	for i, id := range expired {
		w.model[id] = append(w.model[id], state{expired: true, home: g, version: h.Changes.Head(w.collection) - uint64(len(expired)-1-i)})
		w.seen["record expired"]++
	}
	w.checkHome(g)
}

var schema = record.NewSchema(attributes, "", "")

// search runs one search to its last page, and judges it by promise 3.
func (w *world) search(a *actor) {
	low := w.rng.IntN(span / 2)
	q := question{all: w.chance(0.4), attr: w.rng.IntN(2), low: low, high: low + w.rng.IntN(span), orderBy: pick(w, missing, missing, 0, 1)}
	filter, err := cql.Compile(q.filter(), nil, schema)
	w.must(err)
	query := region.Query{
		Collection: w.collection, Filter: region.Filter{Filter: filter}, Limit: pick(w, 2, 5, 100, 100), Stale: w.chance(0.2),
		Select: pick(w, region.Records, region.Records, region.Count),
	}
	if query.Select == region.Count {
		q.orderBy = missing
	} else if q.orderBy != missing {
		query.Order = edgeindex.ByAttr(record.Attr(q.orderBy), w.chance(0.5))
	}
	began := w.now
	if query.Stale {
		for _, g := range w.groups {
			began = min(began, g.followedSince())
		}
	}

	searcher := search.Searcher{PageBytes: 1 << 20, TallyPage: 5, Ask: w.asker(a)}
	var pages [][]region.Hit
	var result search.Result
	for more := true; more; more = result.More {
		query.Map = pick(w, w.catalog.leader, w.catalog.follower).Numbered(w.collection).Map
		result, err = searcher.Run(query)
		w.must(err)
		if pages = append(pages, result.Hits); result.More {
			query.After = new(result.Hits[len(result.Hits)-1].Key())
		}
	}
	if query.Select == region.Count {
		w.judgeCount(q, began, result.Count)
	} else {
		w.judgePages(q, query.Order, began, pages)
	}
	w.seen[fmt.Sprint("search answered in phase ", w.catalog.leader.Numbered(w.collection).Phase)]++
	w.seen[fmt.Sprint("search answered in step ", w.cluster().Step)]++
}

func (w *world) asker(a *actor) search.Ask {
	return func(requests []region.Request) ([]region.Reply, error) {
		return callAll(a, len(requests), func(i int, answer func(region.Reply)) {
			if reply, ok := w.readOrRedirect(&requests[i]); ok {
				answer(reply)
			}
		}), nil
	}
}

// readOrRedirect answers for a region that is gone, or that knows of no newer map.
func (w *world) readOrRedirect(req *region.Request) (_ region.Reply, ok bool) {
	reply := region.Reply{Refusal: region.Retired}
	if req.Region < len(w.groups) {
		if w.groups[req.Region].leader.Halted {
			return reply, false
		}
		reply = w.read(req)
	}
	if reply.Refusal == region.Retired && reply.Current == nil {
		reply.Current = &w.catalog.leader.Numbered(w.collection).Map
		return reply, reply.Current.Epoch() > req.Query.Map.Epoch()
	}
	return reply, true
}

func (w *world) read(req *region.Request) region.Reply {
	g := w.groups[req.Region]
	replica := g.leader
	if req.Query.Stale || req.Seen != nil && w.chance(0.1) {
		replica = g.follower
	}
	patience := pick(w, 1, 100, 100, 100)
	reply := replica.Search(req, nil, func() bool { patience--; return patience < 0 })
	if reply.Refusal == region.Interrupted {
		w.seen["search made over a copy"]++
		reply = replica.Scan(req).Run(func() bool { return false })
	}
	switch {
	case reply.Refusal != 0:
		w.seen[fmt.Sprint("search refused for reason ", reply.Refusal)]++
	case req.Seen != nil && w.sabotage == noDepartures:
		reply.Hits = nil
	case req.Seen != nil && len(reply.Hits) > 0:
		w.seen["match found among departures"]++
	case req.Query.Select == region.Tally:
		w.seen["count made by ids"]++
	case req.Query.Select == region.Count && w.sabotage == noFeedPositions:
		for i := range reply.Progress {
			reply.Progress[i].Moves = nil
		}
	}
	return reply
}

func (w *world) judgeCount(q question, began, count int) {
	least, most := 0, 0
	for _, id := range w.ids {
		h := w.model[id].since(began)
		if q.always(h) {
			least++
		}
		if slices.ContainsFunc(h, q.matches) {
			most++
		}
	}
	if count < least || count > most {
		w.violate("a count of %q gave %d, not %d to %d", q.filter(), count, least, most)
	}
}

func (w *world) judgePages(q question, order edgeindex.Order, began int, pages [][]region.Hit) {
	hits := slices.Concat(pages...)
	if !slices.IsSortedFunc(hits, func(a, b region.Hit) int { return order.Compare(a.Key(), b.Key()) }) {
		w.violate("a search is out of order: %v", hits)
	}
	times := make(map[string]int)
	for _, hit := range hits {
		times[hit.ID]++
		shown := func(s state) bool { return q.matches(s) && s.record(hit.ID) == hit.Record }
		if h := w.model[hit.ID].since(began); !slices.ContainsFunc(h, shown) {
			w.violate("a search of %q showed %s at version %d, which is stale or false; it may show %+v", q.filter(), hit.ID, hit.Version, h)
		}
	}
	for _, id := range w.ids {
		h := w.model[id].since(began)
		if len(pages) > 1 && !q.steady(h) {
			continue // across pages, the promise covers records that keep their place
		}
		if times[id] > 1 {
			w.violate("a search of %q doubled %s", q.filter(), id)
		}
		if times[id] == 0 && q.always(h) {
			w.violate("a search of %q missed %s, which was %+v", q.filter(), id, h)
		}
	}
}
