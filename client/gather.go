package client

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
)

// A request costs both sides far more than a small call does, so calls that are
// made at the same time share one.
//
// A gathering is one brief attempt, and is never repeated. A call that it leaves
// without a final answer goes on alone, so retries, deadlines and errors are
// worked out in one place, for one caller at a time.

const (
	gatherBytes = 256 << 10 // of the calls in one gathering
	largeCall   = 16 << 10  // bytes from which a call goes alone
	// farAway is the longest round trip that a gathering makes allowance for.
	farAway = 500 * time.Millisecond
)

// hall is what a client's gatherers share. Callers whose gathering has ended often
// come straight back, with any kind of call. So for the moment that it takes to
// wake them all, new calls wait for each other even in a free lane.
type hall struct {
	mu         sync.Mutex // also guards the gatherers
	dispersing int        // gatherings that have ended, but have callers left
	afterwards []func()   // for when the next has none
}

// gatherer gathers calls that each send an In and get back an Out.
type gatherer[In, Out any] struct {
	*hall
	client *Client
	server func(group int) string
	most   int // calls in one gathering
	// request asks for all the items at once.
	request func(c *Collection, key laneKey, items []In) *request

	lanes map[laneKey]*lane[In, Out]
	// roundTrips follows the quickest of each group's recent requests: it falls at
	// once, and rises slowly.
	roundTrips map[int]time.Duration
}

// laneKey is what calls must have in common to share a request.
type laneKey struct {
	collection string
	group      int    // the home, or a region to search
	kind       string // a write's verb, or a search's filter
	relaxed    bool   // WaitStored, or Stale
}

// lane exists while calls with its key are under way.
type lane[In, Out any] struct {
	key     laneKey
	flying  int       // calls in flight, alone or not
	since   time.Time // those sent before this do not count
	sent    time.Time // the latest request
	waiting *gathering[In, Out]
}

// gathering is the calls that share one request.
type gathering[In, Out any] struct {
	lane     *lane[In, Out]
	items    []In
	bytes    int
	left     []int // the places of those who gave up before it was sent
	timer    *time.Timer
	patience time.Duration

	sent time.Time // zero until it is
	// staying counts the callers who have yet to go, and one more until a request
	// for them has ended.
	staying atomic.Int32
	done    chan struct{} // closed once the rest is set
	req     *request      // nil if nothing was sent
	outs    []Out         // nil without an answer
	pause   time.Duration // that an overloaded server asked for
}

// share is what came of a gathering for one of its calls.
type share[Out any] struct {
	joined bool
	out    *Out // nil without an answer
	pause  time.Duration
	// Of a write: the request's key, the op's place in it, and whether an attempt
	// may have applied it unseen.
	key     string
	place   int
	inDoubt bool
}

// verdict reports whether an answer with the given problem, or none, is final.
func (s share[Out]) verdict(p *api.Problem) (final bool, _ error) {
	if p == nil {
		return true, nil
	}
	failure := errorOf(p)
	failure.MayHaveHappened = failure.MayHaveHappened || s.inDoubt
	return !failure.passing(), failure
}

// do makes one call. settle reports whether an answer from a gathering is final.
// If there is no such answer, alone is called, and told what has been tried.
func (g *gatherer[In, Out]) do(ctx context.Context, key laneKey, item In, bytes int, settle func(share[Out]) bool, alone func(share[Out])) {
	var tried share[Out]
	if bytes >= largeCall || ctx.Err() != nil || g.client.router.closed() {
		alone(tried)
		return
	}
	g.mu.Lock()
	l, now := g.lane(key)
	if g.worthWaiting(ctx, l, now) {
		with, place := g.join(l, item, bytes, now)
		g.mu.Unlock()
		if tried = g.await(ctx, with, place); tried.out != nil && settle(tried) {
			return
		}
		if deadline, ok := ctx.Deadline(); tried.pause > 0 && (!ok || time.Until(deadline) > 2*tried.pause) {
			_ = g.client.sleep(ctx, tried.pause+jittered(tried.pause/4)) // alone meets the same error.
		}
		g.mu.Lock()
		l, now = g.lane(key)
	}
	l.flying, l.sent = l.flying+1, now
	g.mu.Unlock()
	defer func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		g.land(l, 1, now)
	}()
	alone(tried)
}

// The methods from here to land need the lock.

func (g *gatherer[In, Out]) lane(key laneKey) (_ *lane[In, Out], now time.Time) {
	l, now := g.lanes[key], time.Now()
	if l == nil {
		if g.lanes == nil {
			g.lanes, g.roundTrips = make(map[laneKey]*lane[In, Out]), make(map[int]time.Duration)
		}
		l = &lane[In, Out]{key: key}
		g.lanes[key] = l
	}
	if l.waiting == nil && now.Sub(l.sent) >= g.client.limits.linger {
		l.passOver(now)
	}
	return l, now
}

// passOver stops waiting for the calls in flight, which may be held up for long.
func (l *lane[In, Out]) passOver(now time.Time) { l.flying, l.since, l.sent = 0, now, now }

// worthWaiting reports whether a call is likely to have company soon, and would
// still have half its time if the gathering came to nothing.
func (g *gatherer[In, Out]) worthWaiting(ctx context.Context, l *lane[In, Out], now time.Time) bool {
	if l.waiting == nil && g.isFree(l) && g.dispersing == 0 {
		return false
	}
	deadline, ok := ctx.Deadline()
	return !ok || deadline.Sub(now) >= 4*g.patience(l)
}

func (g *gatherer[In, Out]) isFree(l *lane[In, Out]) bool { return l.flying < g.client.limits.fewCalls }

// patience returns how long a server may work on a gathering. The reply is
// awaited for twice that.
func (g *gatherer[In, Out]) patience(l *lane[In, Out]) time.Duration {
	return g.client.limits.gathered + 2*g.roundTrips[l.key.group]
}

func (g *gatherer[In, Out]) join(l *lane[In, Out], item In, bytes int, now time.Time) (_ *gathering[In, Out], place int) {
	with := l.waiting
	if with == nil {
		with = &gathering[In, Out]{lane: l, items: make([]In, 0, min(l.flying, g.most)), patience: g.patience(l), done: make(chan struct{})}
		with.timer = time.AfterFunc(g.client.limits.linger-now.Sub(l.sent), func() {
			g.mu.Lock()
			defer g.mu.Unlock()
			if l.waiting == with {
				l.passOver(time.Now())
				g.advance(l)
			}
		})
		if g.isFree(l) {
			g.afterwards = append(g.afterwards, func() { g.advance(l) })
		}
		with.staying.Store(1)
		l.waiting = with
	}
	with.staying.Add(1)
	place = len(with.items)
	if with.items, with.bytes = append(with.items, item), with.bytes+bytes; len(with.items) == g.most || with.bytes >= gatherBytes {
		g.launch(l)
	}
	return with, place
}

// launch sends those who are waiting. One who found no company takes the usual route.
func (g *gatherer[In, Out]) launch(l *lane[In, Out]) {
	with := l.waiting
	l.waiting, with.sent = nil, time.Now()
	with.timer.Stop()
	slices.Sort(with.left)
	for _, place := range slices.Backward(with.left) {
		with.items = slices.Delete(with.items, place, place+1)
	}
	if len(with.items) <= 1 {
		close(with.done)
		return
	}
	l.flying, l.sent = l.flying+len(with.items), with.sent
	go func() {
		g.send(l.key, with)
		g.mu.Lock()
		g.dispersing++
		g.mu.Unlock()
		close(with.done)
		g.leave(with)
	}()
}

// advance sends those who wait in a free lane, and forgets one that is empty.
func (g *gatherer[In, Out]) advance(l *lane[In, Out]) {
	if l.waiting != nil && g.isFree(l) {
		g.launch(l)
	}
	if l.flying == 0 && g.lanes[l.key] == l {
		delete(g.lanes, l.key)
	}
}

// land notes the end of a request that had so many calls.
func (g *gatherer[In, Out]) land(l *lane[In, Out], calls int, began time.Time) {
	last := g.roundTrips[l.key.group]
	g.roundTrips[l.key.group] = min(time.Since(began), last+last/4+time.Millisecond, farAway)
	if !began.Before(l.since) {
		l.flying -= calls
	}
	g.advance(l)
}

// leave lands a gathering once the last has gone.
func (g *gatherer[In, Out]) leave(with *gathering[In, Out]) {
	if with.staying.Add(-1) > 0 {
		return
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.dispersing--
	g.land(with.lane, len(with.items), with.sent)
	for _, advance := range g.afterwards {
		advance()
	}
	g.afterwards = nil
}

func (g *gatherer[In, Out]) send(key laneKey, with *gathering[In, Out]) {
	req := g.request(g.client.Collection(key.collection), key, with.items)
	if req.refusal != nil {
		return
	}
	server := g.server(key.group)
	if server == "" {
		server = g.client.router.fallback()
	}
	ctx, cancel := context.WithTimeout(context.Background(), 2*with.patience)
	defer cancel()
	r, failure := g.client.transport.send(ctx, server, req, with.patience)
	var outs []Out
	if failure == nil {
		outs, failure = resultsOf[Out](r, len(with.items))
	}
	req.noteAttempt(r, failure)
	with.req, with.outs, with.pause = req, outs, r.retryAfter()
}

func resultsOf[Out any](r reply, calls int) ([]Out, *Error) {
	var doc struct {
		Results []Out `json:"results"`
	}
	if failure := decode(r, &doc); failure != nil {
		return nil, failure
	}
	if len(doc.Results) != calls {
		return nil, r.senseless("it has %d results for %d operations", len(doc.Results), calls)
	}
	return doc.Results, nil
}

// await returns when the gathering is over, or the caller has given up.
func (g *gatherer[In, Out]) await(ctx context.Context, with *gathering[In, Out], place int) share[Out] {
	defer g.leave(with)
	select {
	case <-with.done:
	case <-ctx.Done():
		g.mu.Lock()
		defer g.mu.Unlock()
		if with.sent.IsZero() {
			with.left = append(with.left, place)
		}
		return share[Out]{joined: true, inDoubt: !with.sent.IsZero() && len(with.items) > 1}
	}
	if with.req == nil {
		return share[Out]{joined: true}
	}
	gone, _ := slices.BinarySearch(with.left, place)
	s := share[Out]{joined: true, key: with.req.key, place: place - gone, inDoubt: with.req.inDoubt, pause: with.pause}
	if with.outs != nil {
		s.out = &with.outs[s.place]
	}
	return s
}
