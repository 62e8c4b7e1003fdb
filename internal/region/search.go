package region

import (
	"cmp"
	"iter"
	"slices"
	"strings"
	"sync"

	"github.com/parterre-kv/parterre/edgeindex"
	"github.com/parterre-kv/parterre/internal/feed"
	"github.com/parterre-kv/parterre/internal/record"
)

// Search answers a request from the region's present state, through its index.
// It gives up once stop returns true. lock is as in edgeindex.Query.
func (r *Region) Search(req *Request, lock sync.Locker, stop func() bool) Reply {
	if req.Seen != nil {
		return r.Scan(req).Run(stop)
	}
	q := &req.Query
	c := r.view(q.Collection)
	reply := r.begin(c, q)
	if reply.Refusal != 0 {
		return reply
	}
	keep, skipped := r.assigned(c, q.Map), false
	if assigned := keep; q.Filter.Filter != nil {
		// The index asks this before it tries the filter.
		keep = func(rec record.Record) bool {
			skipped = skipped || stop()
			return !skipped && (assigned == nil || assigned(rec))
		}
	}
	asked := edgeindex.Query{Filter: q.Filter.Filter, Keep: keep, Order: q.Order, After: q.After, Limit: q.Limit, Lock: lock}
	if q.Select == Count {
		reply.Count = c.index.Count(asked)
	} else {
		page, more := c.index.Search(asked)
		reply.fill(q, page, more, r.pageBytes(q))
	}
	if skipped {
		return Reply{Refusal: Interrupted}
	}
	return reply
}

func (r *Region) pageBytes(q *Query) int { return min(cmp.Or(q.Bytes, r.limits.Page), r.limits.Page) }

// begin returns a refusal, or a reply that lacks only its matches.
func (r *Region) begin(c *collection, q *Query) Reply {
	switch {
	case q.Map.Epoch() < c.Current.Epoch():
		return Reply{Refusal: Retired, Current: new(c.Current)}
	case q.Map.Epoch() <= r.void:
		return Reply{Refusal: Retired}
	case q.Map.Epoch() > c.Filled:
		return Reply{Refusal: Behind}
	}
	reply := Reply{Progress: make(Progresses, max(len(r.sources), 1))}
	for home, src := range r.sources {
		if reply.Progress[home].Applied = src.applied; home < len(c.moves) {
			reply.Progress[home].Moves = c.moves[home]
		}
	}
	return reply
}

func (reply *Reply) fill(q *Query, page []record.Record, more bool, pageBytes int) {
	hits := make([]Hit, len(page))
	for i, rec := range page {
		key, _ := q.Order.Key(rec)
		h := &hits[i]
		if h.Sort, h.ID, h.Version = key.Value, key.ID, rec.Version(); q.Select == Records {
			h.Record = rec
		}
	}
	reply.Hits = Fit(hits, pageBytes)
	detach(reply.Hits)
	reply.More = more || len(reply.Hits) < len(page)
	if q.Select != Tally {
		reply.Touched = page[:len(reply.Hits)]
	}
}

// detach copies the hits' bytes, all into one string. A reply may wait for a slow
// client, and each hit would keep a page of the table alive.
func detach(hits []Hit) {
	size := 0
	for i := range hits {
		size += hits[i].size()
	}
	var all strings.Builder
	all.Grow(size)
	for i := range hits {
		h := &hits[i]
		h.ID = copyTo(&all, h.ID)
		if h.Sort != "" || h.Record != "" {
			h.Sort, h.Record = copyTo(&all, h.Sort), copyTo(&all, h.Record)
		}
	}
}

func copyTo[Text ~string](all *strings.Builder, text Text) Text {
	all.WriteString(string(text))
	return Text(all.String()[all.Len()-len(text):])
}

// Scan is a search that has taken what it needs from the region, and so can run
// while the region changes.
type Scan struct {
	Reply      Reply // so far
	query      *Query
	candidates iter.Seq[record.Record]
	keep       func(record.Record) bool
	pageBytes  int
}

// Scan prepares to answer a request without the index.
func (r *Region) Scan(req *Request) Scan {
	q := &req.Query
	c := r.view(q.Collection)
	s := Scan{Reply: r.begin(c, q), query: q, pageBytes: r.pageBytes(q)}
	switch {
	case s.Reply.Refusal != 0:
	case req.Seen != nil:
		departed, refusal := r.departed(q, req.Seen)
		s.candidates, s.Reply.Refusal = slices.Values(departed), refusal
	default:
		s.candidates, s.keep = c.records.View().All(), r.assigned(c, q.Map)
	}
	return s
}

// departed returns the records that left for another region of the search, and
// had not arrived when that region was read. One id may be there many times.
func (r *Region) departed(q *Query, seen []Progresses) (departed []record.Record, _ Refusal) {
	for home, p := range seen[r.group] {
		if r.Applied(home) < p.Applied {
			return nil, Behind
		}
	}
	for home, src := range r.sources {
		for to, progress := range seen {
			if progress == nil || to >= len(src.departures) {
				continue
			}
			if src.departures[to].Floor() > progress.Applied(home) {
				return nil, Pruned
			}
			for _, it := range src.departures[to].After(progress.Applied(home)) {
				if it.Collection == q.Collection && slices.Contains(it.Exits, feed.Exit{Epoch: q.Map.Epoch(), To: to}) {
					departed = append(departed, it.Record)
				}
			}
		}
	}
	return departed, 0
}

// Run finishes the search, or gives up once stop returns true.
func (s Scan) Run(stop func() bool) Reply {
	q, reply := s.query, s.Reply
	if reply.Refusal != 0 {
		return reply
	}
	best := shortlist{order: q.Order, size: q.Limit + 1}
	for rec := range s.candidates {
		if stop() {
			return Reply{Refusal: Interrupted}
		}
		if s.keep != nil && !s.keep(rec) || q.Filter.Filter != nil && !q.Filter.Match(rec) {
			continue
		}
		if q.Select == Count {
			reply.Count++
		} else if key, ok := q.Order.Key(rec); ok && (q.After == nil || q.Order.Compare(key, *q.After) > 0) {
			best.offer(key, rec)
		}
	}
	page := best.records()
	reply.fill(q, page[:min(len(page), q.Limit)], len(page) > q.Limit, s.pageBytes)
	return reply
}

// shortlist keeps the first few of the records offered to it, one for each key.
type shortlist struct {
	order   edgeindex.Order
	size    int
	entries []listed
}

type listed struct {
	key    edgeindex.Key
	record record.Record
}

func (l *shortlist) offer(key edgeindex.Key, rec record.Record) {
	if l.entries = append(l.entries, listed{key, rec}); len(l.entries) >= 2*l.size {
		l.trim()
	}
}

func (l *shortlist) trim() {
	slices.SortFunc(l.entries, func(a, b listed) int { return l.order.Compare(a.key, b.key) })
	l.entries = slices.CompactFunc(l.entries, func(a, b listed) bool { return a.key == b.key })
	l.entries = l.entries[:min(len(l.entries), l.size)]
}

func (l *shortlist) records() []record.Record {
	l.trim()
	records := make([]record.Record, len(l.entries))
	for i, e := range l.entries {
		records[i] = e.record
	}
	return records
}
