package client

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"
	"unsafe"

	"github.com/parterre-kv/parterre/internal/api"
)

// crowd has one call held at a fake, so that those after it are gathered.
type crowd struct {
	*testing.T
	*Collection
	server  *fake
	release func()
}

func gatherLimits() limits {
	l := testLimits()
	l.fewCalls, l.linger, l.gathered = 1, time.Hour, time.Minute
	return l
}

// newCrowd makes the first call. The script answers the requests after that.
func newCrowd(t *testing.T, l limits, first func(*Collection), script ...http.HandlerFunc) *crowd {
	held, release := context.WithCancel(context.Background())
	hold := func(w http.ResponseWriter, r *http.Request) {
		<-held.Done()
		refuse(problem(api.NotFound, api.NotApplied))(w, r)
	}
	f := newFake(t, append([]http.HandlerFunc{hold}, script...)...)
	t.Cleanup(release)
	c := &crowd{t, open(t, l, f.addr), f, release}
	go first(c.Collection)
	eventually(t, "the first call", func() bool { return len(f.requests()) == 1 })
	return c
}

func firstPut(c *Collection)    { _, _ = c.Put(context.Background(), "first", nil) }
func firstGet(c *Collection)    { _, _ = c.Get(context.Background(), "first") }
func firstSearch(c *Collection) { _, _ = c.Search(context.Background(), idsBelow(0)) }

func idsBelow(n int) Query { return Query{Filter: Lt("n", n), Select: SelectIDs, Limit: 2} }

func waiting[In, Out any](g *gatherer[In, Out]) (calls int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, l := range g.lanes {
		if l.waiting != nil {
			calls += len(l.waiting.items)
		}
	}
	return calls
}

// enter starts a call, waits until it has joined the gathering, and returns the
// way to its outcome.
func enter[T any](c *crowd, call func() (T, error)) func() (T, error) {
	c.Helper()
	count := func() int { return waiting(c.client.writes) + waiting(c.client.gets) + waiting(c.client.searches) }
	var value T
	var err error
	before, done := count(), make(chan struct{})
	go func() {
		defer close(done)
		value, err = call()
	}()
	eventually(c.T, "a call to wait", func() bool { return count() > before })
	return func() (T, error) {
		<-done
		return value, err
	}
}

func (c *crowd) put(ctx context.Context, id string) func() (uint64, error) {
	return enter(c, func() (uint64, error) { return c.Put(ctx, id, nil) })
}

func (c *crowd) expectVersion(outcome func() (uint64, error), want uint64) {
	c.Helper()
	if got, err := outcome(); got != want || err != nil {
		c.Errorf("got version %d and %v, want %d", got, err, want)
	}
}

func (c *crowd) expectFailure(outcome func() (uint64, error), kind error, mayHaveHappened bool) {
	c.Helper()
	if _, err := outcome(); failureOf(c.T, err, kind).MayHaveHappened != mayHaveHappened {
		c.Errorf("got %q; want MayHaveHappened to be %v", err, mayHaveHappened)
	}
}

func results(each ...api.Result) http.HandlerFunc { return answer(api.Results{Results: each}) }

func TestGatheredWritesEachHaveTheirOwnOutcome(t *testing.T) {
	c := newCrowd(t, gatherLimits(), firstPut, results(
		api.Result{Version: 5},
		api.Result{Error: problem(api.BadValue, api.NotApplied)},
		api.Result{Error: problem(api.Unavailable, api.Unknown)},
	), refuse(problem(api.Conflict, api.NotApplied)))
	impatient, giveUp := context.WithCancel(t.Context())
	good, gone, bad, lost := c.put(t.Context(), "good"), c.put(impatient, "gone"), c.put(t.Context(), "bad"), c.put(t.Context(), "lost")
	giveUp()
	c.expectFailure(gone, context.Canceled, false)
	c.release()
	c.expectVersion(good, 5)
	c.expectFailure(bad, ErrInvalid, false)
	c.expectFailure(lost, ErrConflict, true)

	seen := c.server.requests()
	ids := convert(sent[api.Batch](seen[1]).Ops, func(op api.Op) string { return op.ID })
	if len(seen) != 3 || !slices.Equal(ids, []string{"good", "bad", "lost"}) || seen[1].URL.Query().Get("part") != "0" {
		t.Fatalf("%d requests, of which the second is %v with %q", len(seen), seen[1].URL, ids)
	}
	key := func(i int) string { return seen[i].Header.Get("Idempotency-Key") }
	if !strings.HasSuffix(seen[2].URL.Path, "/records/lost") || seen[2].URL.Query().Get("part") != "2" || key(2) != key(1) {
		t.Errorf("the retry is %v with key %q; want part 2 of %q", seen[2].URL, key(2), key(1))
	}
	eventually(t, "the lane to close", func() bool {
		c.client.writes.mu.Lock()
		defer c.client.writes.mu.Unlock()
		return len(c.client.writes.lanes) == 0
	})
}

func TestFailedGatheringLeavesEachCallToGoAlone(t *testing.T) {
	for name, test := range map[string]struct {
		gathering http.HandlerFunc
		inDoubt   bool
	}{
		"refused":   {refuse(problem(api.OverLimit, api.NotApplied)), false},
		"cut off":   {hangUp, true},
		"senseless": {results(api.Result{Version: 1}), true},
		"stalled":   {stall, true},
	} {
		t.Run(name, func(t *testing.T) {
			l := gatherLimits()
			if name == "stalled" {
				l.gathered = 50 * time.Millisecond
			}
			c := newCrowd(t, l, firstPut, func(w http.ResponseWriter, r *http.Request) {
				switch {
				case strings.HasSuffix(r.URL.Path, "/batch"):
					test.gathering(w, r)
				case strings.HasSuffix(r.URL.Path, "/a"):
					written(w, r)
				default:
					refuse(problem(api.BadValue, api.NotApplied))(w, r)
				}
			})
			a, b := c.put(t.Context(), "a"), c.put(t.Context(), "b")
			c.client.Close() // The calls are under way.
			c.release()
			c.expectVersion(a, 7)
			c.expectFailure(b, ErrInvalid, test.inDoubt)
		})
	}
}

func TestCallerLeavesAGatheringInFlight(t *testing.T) {
	impatient, giveUp := context.WithCancel(t.Context())
	left := make(chan struct{})
	c := newCrowd(t, gatherLimits(), firstPut, func(w http.ResponseWriter, r *http.Request) {
		giveUp()
		<-left
		results(api.Result{Version: 1}, api.Result{Version: 2})(w, r)
	})
	leaver, stayer := c.put(impatient, "a"), c.put(t.Context(), "b")
	c.release()
	c.expectFailure(leaver, context.Canceled, true)
	close(left)
	c.expectVersion(stayer, 2)
}

func TestCallsThatDoNotWaitForCompany(t *testing.T) {
	c := newCrowd(t, gatherLimits(), firstPut, written)
	soon, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	must(c.Put(soon, "a", nil))
	must(c.Delete(t.Context(), "a"))
	must(c.client.Collection("another").Put(t.Context(), "a", nil))
	for _, option := range []Option{WithKey("k"), WaitStored(), IfAbsent(), IfVersion(1), WithValue(make([]byte, largeCall))} {
		must(c.Put(t.Context(), "a", nil, option))
	}
	for _, r := range c.server.requests() {
		if !strings.Contains(r.URL.Path, "/records/") || r.URL.Query().Has("part") {
			t.Errorf("a lone call asked for %v", r.URL)
		}
	}
}

func TestHeldCallDelaysOthersOnlyOnce(t *testing.T) {
	l := gatherLimits()
	l.linger = 20 * time.Millisecond
	c := newCrowd(t, l, firstPut, written)
	must(c.Put(t.Context(), "a", nil))
	c.client.writes.mu.Lock()
	defer c.client.writes.mu.Unlock()
	if n := len(c.client.writes.lanes); n > 0 {
		t.Errorf("the held call still keeps %d lanes busy", n)
	}
}

func TestFullGatheringIsSentAtOnce(t *testing.T) {
	for _, test := range []struct{ calls, bytes int }{{256, 0}, {32, gatherBytes / 32}} {
		c := newCrowd(t, gatherLimits(), firstPut, results(slices.Repeat([]api.Result{{Version: 1}}, test.calls)...))
		errs := make(chan error)
		for range test.calls {
			go func() {
				_, err := c.Put(t.Context(), "a", nil, WithValue(make([]byte, test.bytes)))
				errs <- err
			}()
		}
		for range test.calls {
			must(0, <-errs)
		}
	}
}

func TestGatheredGets(t *testing.T) {
	c := newCrowd(t, gatherLimits(), firstGet, answer(api.Finds{Results: []api.Found{
		{ID: "a", Version: 3, Attrs: Attrs{"n": Int(1)}.doc(), Value: []byte("v")},
		{ID: "b", Error: problem(api.NotFound, "")},
		{ID: "c", Error: problem(api.Unavailable, "")},
	}}), answer(api.Record{ID: "c", Version: 4}))
	var got []string
	outcomes := convert([]string{"a", "b", "c"}, func(id string) func() (Record, error) {
		return enter(c, func() (Record, error) { return c.Get(t.Context(), id) })
	})
	c.release()
	for _, outcome := range outcomes {
		r, err := outcome()
		got = append(got, fmt.Sprintf("%s %d %v %s %v", r.ID, r.Version, r.Attrs, r.Value, errors.Is(err, ErrNotFound)))
	}
	if want := []string{"a 3 map[n:1] v false", " 0 map[]  true", "c 4 map[]  false"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestGatheredSearches(t *testing.T) {
	page := func(cursor string, ids ...string) *api.Page { return &api.Page{IDs: ids, Cursor: cursor} }
	c := newCrowd(t, gatherLimits(), firstSearch, answer(api.Page{IDs: []string{"other"}}), answer(api.Answers{Results: []api.Answer{
		{Page: page("", "all")}, {Page: page("more", "a", "b")}, {Error: problem(api.BadFilter, "")}, {Page: page("more", "short")},
	}}), answer(*page("more", "long", "enough")))
	must(c.Search(t.Context(), Query{Filter: Gt("n", 0), Select: SelectIDs})) // Another filter does not wait.
	outcomes := convert([]int{1, 2, 3, 4}, func(n int) func() (Page, error) {
		return enter(c, func() (Page, error) { return c.Search(t.Context(), idsBelow(n)) })
	})
	c.release()
	var got []string
	for _, outcome := range outcomes {
		p, err := outcome()
		got = append(got, fmt.Sprintf("%v %s %v", p.IDs, p.Cursor, errors.Is(err, ErrInvalid)))
	}
	if want := []string{"[all]  false", "[a b] more false", "[]  true", "[long enough] more false"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestCallersWhoComeBackTogetherLeaveTogether(t *testing.T) {
	c := newCrowd(t, gatherLimits(), firstPut, results(api.Result{Version: 1}, api.Result{Version: 2}),
		answer(api.Finds{Results: []api.Found{{Version: 3}, {Version: 4}}}))
	a, b := c.put(t.Context(), "a"), c.put(t.Context(), "b")
	c.client.hall.mu.Lock()
	with := c.client.writes.lanes[laneKey{collection: "c", kind: api.Put}].waiting
	with.staying.Add(1) // as if one more were slow to wake
	c.client.hall.mu.Unlock()
	c.release()
	c.expectVersion(a, 1)
	c.expectVersion(b, 2)
	get := func() (uint64, error) {
		r, err := c.Get(t.Context(), "a")
		return r.Version, err
	}
	a, b = enter(c, get), enter(c, get)
	c.client.writes.leave(with)
	c.expectVersion(a, 3)
	c.expectVersion(b, 4)
}

func TestPatienceFollowsTheQuickestRequests(t *testing.T) {
	g := open(t, defaultLimits, "127.0.0.1:1").client.gets
	allowanceAfter := func(group, requests int, took time.Duration) time.Duration {
		l, now := g.lane(laneKey{group: group})
		for range requests {
			g.land(l, 0, now.Add(-took))
		}
		return g.patience(l) - defaultLimits.gathered
	}
	if got := allowanceAfter(0, 1, time.Hour); got != 2*time.Millisecond {
		t.Errorf("one held request adds %v", got)
	}
	if got := allowanceAfter(0, 30, time.Hour); got != 2*farAway {
		t.Errorf("a distant server gets %v more", got)
	}
	if near, far := allowanceAfter(1, 1, 0), allowanceAfter(0, 0, 0); near > 2*time.Millisecond || far != 2*farAway {
		t.Errorf("a near group gets %v more, and then the distant one %v", near, far)
	}
}

func TestGatheringHeedsRetryAfter(t *testing.T) {
	var refused atomic.Pointer[time.Time]
	c := newCrowd(t, gatherLimits(), firstPut, func(w http.ResponseWriter, r *http.Request) {
		refused.Store(new(time.Now()))
		w.Header().Set("Retry-After", "1")
		refuse(problem(api.Overloaded, api.NotApplied))(w, r)
	}, answer(api.Result{Version: 5}))
	a, b := c.put(t.Context(), "a"), c.put(t.Context(), "b")
	c.release()
	c.expectVersion(a, 5)
	if waited := time.Since(*refused.Load()); waited < time.Second {
		t.Errorf("it was sent again after %v", waited)
	}
	c.expectVersion(b, 5)
}

func TestResultsKeepNoReplyAlive(t *testing.T) {
	reply := strings.Repeat("x", 100)
	inReply := func(text string) bool { return unsafe.StringData(text) == unsafe.StringData(reply) }
	r := recordOf(api.Record{ID: reply[:3], Attrs: api.Attrs{{Name: reply[:2]}}})
	kept := slices.Concat(ownIDs([]string{reply[:1]}), ownIDs([]string{reply[:2], reply[:3]}), slices.Collect(maps.Keys(r.Attrs)), []string{r.ID})
	if slices.ContainsFunc(kept, inReply) || !slices.Equal(kept, []string{"x", "xx", "xxx", "xx", "xxx"}) {
		t.Errorf("got %q, of which some may lie in the reply", kept)
	}
}
