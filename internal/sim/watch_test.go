package sim

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/parterre-kv/parterre/edgeindex"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/changelog"
	"github.com/parterre-kv/parterre/internal/cql"
	"github.com/parterre-kv/parterre/internal/home"
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/region"
	"github.com/parterre-kv/parterre/internal/search"
	"github.com/parterre-kv/parterre/internal/tap"
	"github.com/parterre-kv/parterre/internal/watch"
)

// source is the cluster as one watcher reaches it. It has no taps.
type source struct {
	*world
	actor *actor
}

// logs returns the group that has a home's changes past a position, and its logs.
func (s source) logs(group int, after uint64, follower bool) (int, *changelog.Logs) {
	logged, at := s.cluster().Logged.At(group), group
	archived := after < logged || group >= len(s.groups)
	if archived {
		at = home.Keeper
	}
	h := s.groups[at].leader.Home
	if follower {
		h = s.groups[at].follower.Home
	}
	if archived {
		return at, h.Archive(group, logged)
	}
	return at, h.Changes
}

func (s source) Heads(settled bool) (watch.Cut, error) {
	type head struct {
		cut   watch.Cut
		slots layout.Slots
	}
	for w := s.world; ; {
		c := pick(w, w.catalog.leader, w.catalog.leader, w.catalog.follower).Cluster()
		ends := callAll(s.actor, len(c.Groups), func(group int, answer func(head)) {
			g, logs := s.logs(group, math.MaxUint64, false)
			h, t := w.groups[g].leader.Home, w.terms[g]
			end, queued := head{slices.Clone(logs.Follows()), h.Slots()}, h.Queued()
			end.cut.Raise(group, logs.Head(w.collection))
			t.actors = append(t.actors, w.spawn(func(a *actor) {
				if settled && w.sabotage != noSettling {
					a.until(func() bool { return t.delivered.Behind(queued) < 0 })
				}
				answer(end)
			}))
		})
		heads, whole := slices.Clone(c.Logged), true
		for _, end := range ends {
			heads.Merge(end.cut)
			whole = whole && (!end.slots.After(c.Slots) || end.slots.Groups() <= len(ends))
		}
		if whole {
			return heads, nil
		}
	}
}

func (s source) Read(group int, after, reach uint64, f *cql.Filter, bytes int) (changelog.Page, error) {
	w := s.world
	return call(s.actor, func() changelog.Page {
		g, logs := s.logs(group, after, true)
		if tail := logs.After(w.collection, after); tail.Head() < reach || tail.Trimmed() {
			_, logs = s.logs(group, after, false)
		}
		page := logs.After(w.collection, after).Page(f, min(bytes, pick(w, 1, 1<<20, 1<<20)), func() bool { return w.chance(0.05) })
		if g != group && len(page.Entries) > 0 {
			w.seen["changes read from an archive"]++
		}
		if w.sabotage == noFences {
			page.Fences = nil
		}
		return page
	}), nil
}

func (s source) Poll(int, tap.Poll) (tap.Reply, error) { panic("a cursor does not poll") }

func (s source) Search(f *cql.Filter, after string, limit int) (found []record.Record, more bool, _ error) {
	w := s.world
	q := region.Query{Collection: w.collection, Map: w.catalog.follower.Numbered(w.collection).Map, Filter: region.Filter{Filter: f}, Limit: limit}
	if after != "" {
		q.After = &edgeindex.Key{ID: after}
	}
	result, err := search.Searcher{PageBytes: 1 << 20, Ask: w.asker(s.actor)}.Run(q)
	for _, hit := range result.Hits {
		found = append(found, hit.Record)
	}
	return found, result.More, err
}

// watcher replays one watch's events, and judges them by promise 6.
type watcher struct {
	*world
	question
	matches map[string]record.Record
	token   string
	at      watch.Cut // of the token; nil while the matches are being listed
	opened  watch.Cut // the heads when the watch was last opened
	ready   bool
}

// watch follows one filter through several openings, each from the last token.
func (w *world) watch(a *actor) {
	low := w.rng.IntN(span / 2)
	v := &watcher{world: w, matches: make(map[string]record.Record)}
	v.question = question{all: w.chance(0.3), attr: w.rng.IntN(2), low: low, high: low + w.rng.IntN(span)}
	filter, err := cql.Compile(v.filter(), nil, schema)
	w.must(err)
	limits := watch.Limits{FirstPage: pick(w, 1, 3, 100), LongestPage: pick(w, 2, 100)}
	src := source{w, a}
	for range 1 + w.rng.IntN(3) {
		req := watch.Request{History: w.collection, Filter: filter, Initial: true}
		if v.token != "" {
			from, err := watch.ParseToken(v.token)
			w.must(err)
			req.From = &from
		}
		v.opened, _ = src.Heads(false)
		cursor := watch.NewCursor(req, v.opened, limits)
		for v.ready = false; cursor.Behind() && !w.chance(0.05); {
			events, err := cursor.Step(src, pick(w, 1, 200, 1<<20))
			w.must(err)
			// A connection may break between any two events.
			if w.chance(0.05) {
				v.seeAll(events[:w.rng.IntN(len(events)+1)])
				break
			}
			v.seeAll(append(events, watch.Event{Kind: api.Progress, Token: cursor.Token()}))
			if !cursor.Behind() && !v.ready {
				w.violate("a watch caught up without being ready")
			}
		}
		a.idle(pick(w, 30, 30, 30, w.longestAbsence()))
	}
}

// longestAbsence is long enough, if groups come and go, for one to do so meanwhile.
func (w *world) longestAbsence() int {
	if w.regroups {
		return 1500
	}
	return 30
}

func (v *watcher) seeAll(events []watch.Event) {
	for _, e := range events {
		v.see(e)
	}
}

func (v *watcher) see(e watch.Event) {
	token, err := watch.ParseToken(e.Token)
	v.must(err)
	v.seen[fmt.Sprint("watch gave ", e.Kind, " ", e.Reason)]++
	switch e.Kind {
	case api.Reset:
		clear(v.matches)
		v.at, v.ready = nil, false
	case api.Ready:
		for home, head := range v.opened {
			if v.ready || token.At.At(home) < head {
				v.violate("a watch opened at %v was ready twice, or at %v", v.opened, token.At)
			}
		}
		v.ready = true
	case api.Enter, api.Update, api.Exit:
		if v.replay(e); token.At == nil && e.Kind != api.Enter {
			v.seen["change shown during a listing"]++
		}
	}
	if token.At != nil {
		v.judge(e, token.At)
	} else if v.at != nil {
		v.violate("a watch went back to listing without a reset")
	}
	v.token, v.at = e.Token, token.At
}

// replay checks that an event is the very next thing that happened to its id.
func (v *watcher) replay(e watch.Event) {
	id := e.Record.ID()
	h, held := v.model[id], v.matches[id]
	i := slices.IndexFunc(h, func(s state) bool { return s.version == e.Version })
	if i < 1 || (held == "") != (e.Kind == api.Enter) || held != "" && held != h[i-1].record(id) {
		v.violate("a watch of %q gave %s of %s at %d out of turn, after %q; it was %+v", v.filter(), e.Kind, id, e.Version, held, h)
	}
	shown, reason := h[i].record(id), ""
	switch now := h[i]; {
	case now.expired:
		shown, reason = held, api.Expired
	case !now.exists:
		shown, reason = held, api.Deleted
	case !v.question.matches(now):
		reason = api.Changed
	}
	if e.Record != shown || e.Reason != reason || (reason != "") != (e.Kind == api.Exit) {
		v.violate("a watch of %q gave %+v for %+v", v.filter(), e, h[i])
	}
	if v.matches[id] = e.Record; e.Kind == api.Exit {
		delete(v.matches, id)
	}
}

// judge checks that the events add up to the matches at a cut, and that nothing
// but the last one happened since the cut before.
func (v *watcher) judge(e watch.Event, at watch.Cut) {
	want := make(map[string]record.Record)
	for _, id := range v.ids {
		h := v.model[id]
		for i := 1; i < len(h); i++ {
			// An event's token may be short, at the id's last home, of changes that make none.
			concerns := v.question.matches(h[i]) || v.question.matches(h[i-1])
			if concerns && h[i].version > at.At(h[i].home) {
				break
			}
			if delete(want, id); v.question.matches(h[i]) {
				want[id] = h[i].record(id)
			}
			if concerns && v.at != nil && h[i].version > v.at.At(h[i].home) && (e.Record == "" || e.Record.ID() != id || e.Version != h[i].version) {
				v.violate("a watch of %q skipped %s at %d", v.filter(), id, h[i].version)
			}
		}
	}
	if !maps.Equal(v.matches, want) {
		differs := func(id string) bool { return v.matches[id] != want[id] }
		id := v.ids[slices.IndexFunc(v.ids, differs)]
		v.violate("a watch of %q adds up to %q at %v, not %q; it was %+v", v.filter(), v.matches[id], at, want[id], v.model[id])
	}
}
