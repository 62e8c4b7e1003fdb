package watch

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/tap"
)

const roomy = 1 << 20

// count writes 1 to n to the id a, letting the hub keep up, and describes that.
func (w *world) count(n int, each func()) string {
	var words []string
	for x := 1; x <= n; x++ {
		w.put("a", x)
		synctest.Wait()
		each()
		words = append(words, fmt.Sprint("update a=", x))
	}
	return strings.Replace(strings.Join(words, ", "), "update", "enter", 1)
}

func TestAWriteReachesOnlyTheWatchesThatItConcerns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, roomy, standard)
		low, high, idle := w.live("x < 10"), w.live("x BETWEEN 5 AND 20"), w.live("x > 100")
		w.put("a", 30, 1, 7, 15, 30)
		if synctest.Wait(); len(idle.wake) > 0 || len(idle.queue) > 0 {
			t.Error("an idle watch was woken")
		}
		w.expect(low, "enter a=1, update a=7, exit a=15")
		w.expect(high, "enter a=7, update a=15, exit a=30")
		if w.reads > 0 {
			t.Errorf("the watches read the logs %d times themselves", w.reads)
		}
	})
}

func TestChangesBeforeAWatchHasJoinedAreNotLost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, roomy, standard)
		w.live("x > 100") // keeps the hub moving
		w.put("a", 1)
		w.change(func() { w.delay = 10 * time.Millisecond })
		watch, err := w.tryOpen("x < 10", Request{})
		if err != nil {
			t.Fatal(err)
		}
		w.put("a", 2) // before the taps have its filter
		w.expect(watch, "ready, update a=2")

		w.change(func() { w.taps = []*tap.Tap{newTap(), newTap()} })
		w.put("a", 3) // and before those of other replicas have
		w.expect(watch, "update a=3")
	})
}

func TestAWatcherThatStopsReadingHoldsLittle(t *testing.T) {
	for name, test := range map[string]struct {
		logBytes int
		limits   func(*Limits)
		reset    bool
	}{
		"its queue is full":   {roomy, func(l *Limits) { l.Queue = 1000 }, false},
		"all queues are full": {roomy, func(l *Limits) { l.Queues, l.Watches = 1000, 4 }, false},
		"the log moves on":    {3000, func(l *Limits) { l.Queue = 1000 }, true},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w := newWorld(t, test.logBytes, test.limits)
				stopped, reading := w.live(""), w.live("")
				var read []Event
				want := w.count(100, func() {
					read = append(read, w.drain(reading)...)
					if held := w.set.queued.Load(); held > 1000 {
						t.Fatalf("%d bytes are queued", held)
					}
				})
				if describe(read) != want || w.reads > 0 {
					t.Errorf("the other watcher read the logs %d times, and got %s", w.reads, describe(read))
				}
				if test.reset {
					want = "reset, enter a=100, ready"
				}
				w.expect(stopped, want)
				w.put("a", 0)
				w.expect(stopped, "update a=0")
			})
		})
	}
}

func TestWatchersThatKeepWhatTheyTookLeaveTheRestSmallPieces(t *testing.T) {
	const watchers, budget, piece = 100, 20_000, 100
	for name, open := range map[string]func(*world) *Watch{
		"listing": func(w *world) *Watch { watch, _ := w.tryOpen("", Request{Initial: true}); return watch },
		"live":    func(w *world) *Watch { return w.live("") },
		"resuming": func(w *world) *Watch {
			watch, _ := w.tryOpen("", Request{From: &Token{At: Cut{0, 0}}})
			return watch
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w := newWorld(t, roomy, func(l *Limits) { l.Taken, l.LeastPiece, l.Readers = budget, piece, 4 })
				var want []string
				fill := func() {
					for i := range 200 {
						w.put(fmt.Sprintf("a%03d", i), i)
						want = append(want, fmt.Sprintf("enter a%03d=%d", i, i))
					}
					synctest.Wait()
				}
				if name != "live" {
					fill()
				}
				var all []*Watch
				for range watchers {
					all = append(all, open(w))
				}
				if name == "live" {
					fill()
				} else {
					want = append(want, "ready")
				}
				held := 0
				var first []Event
				for _, watch := range all {
					first, _ = watch.Next(t.Context())
					held += weigh(first)
				}
				if held > budget+watchers*2*piece || held < budget/2 {
					t.Errorf("they hold %d bytes", held)
				}
				if got := describe(append(first, w.drain(all[watchers-1])...)); got != strings.Join(want, ", ") {
					t.Errorf("the last got %s", got)
				}
			})
		})
	}
}

func TestTheEndFollowsWhatWasAcknowledgedAndNeedsNoHistory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, 1000, standard)
		quiet, busy := w.live("x < 0"), w.live("x = 0")
		w.count(100, synctest.Wait)
		w.put("b", 0)
		listing, _ := w.tryOpen("x = 0", Request{Initial: true})
		for watch, want := range map[*Watch]string{quiet: "end", busy: "enter b=0, end", listing: "enter b=0, ready, end"} {
			if err := watch.End(t.Context()); err != nil {
				t.Fatal(err)
			}
			w.expect(watch, want)
		}

		// The hub has yet to hear of a write that concerns the watch, or of one that does not.
		w.change(func() { w.reticent = true })
		w.lag.Store(int64(100 * time.Millisecond))
		for _, c := range []struct {
			x    int
			want string
		}{{-1, "enter a=-1, end"}, {7, "exit a=7, end"}, {8, "end"}} {
			w.put("a", c.x)
			err, began := quiet.End(t.Context()), time.Now()
			var told []Event
			for err == nil && !strings.HasSuffix(describe(told), "end") {
				var events []Event
				events, err = quiet.Next(t.Context())
				told = append(told, events...)
			}
			if describe(told) != c.want || time.Since(began) > time.Second {
				t.Errorf("got %s and %v after %v, want %s", describe(told), err, time.Since(began), c.want)
			}
		}
		w.lag.Store(0)
		time.Sleep(time.Second) // for the polls that lag
	})
}

func TestAHubThatFallsBehindTheLogSaysSo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, 200, standard)
		watch := w.live("x > 0")
		w.put("a", 1, 2, 3, 4, 5)
		w.expect(watch, "reset, enter a=5, ready")
	})
}

func TestAQuietWatchKeepsItsTokenFresh(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, 1000, standard)
		watch := w.live("x < 0")
		var told []Event
		w.count(40, func() { told = append(told, w.drain(watch)...) })
		if len(told) != 40 || describe(told) != "" {
			t.Fatalf("it told of %+v", told)
		}
		for token, want := range map[string]string{told[0].Token: "reset, ready", told[len(told)-1].Token: "ready"} {
			from, _ := ParseToken(token)
			resumed, _ := w.tryOpen("x < 0", Request{From: &from})
			w.expect(resumed, want)
		}

		if len(w.drain(watch)) > 0 {
			t.Error("it told of the same token again")
		}
	})
}

func TestATokenThatDoesNotFitResets(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, roomy, standard)
		w.put("a", 1)
		for name, from := range map[string]Token{"another history": {1, Cut{0, 0}}, "ahead": {0, Cut{0, 2}}, "an unknown home": {0, Cut{0, 0, 1}}, "partial": {}} {
			watch, _ := w.tryOpen("", Request{From: &from})
			if got := describe(w.drain(watch)); got != "reset, enter a=1, ready" {
				t.Errorf("%s: got %s", name, got)
			}
		}
	})
}

func TestWorkOutlastsACallOfNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, roomy, standard)
		w.put("a", 1)
		watch, _ := w.tryOpen("", Request{Initial: true})
		w.change(func() { w.delay = 3 * time.Second })
		var events []Event
		for range 20 {
			events = append(events, w.drain(watch)...)
		}
		if got := describe(events); got != "enter a=1, ready" {
			t.Errorf("got %s", got)
		}
	})
}

func TestAFailureEndsTheWatchesAfterWhatTheyWereDealt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, roomy, standard)
		watch, failure := w.live(""), errors.New("a home is down")
		w.put("a", 1)
		synctest.Wait()
		w.change(func() { w.failure = failure })
		synctest.Wait()
		if events, err := watch.Next(t.Context()); describe(events) != "enter a=1" {
			t.Errorf("got %v, %v", events, err)
		}
		w.change(func() { w.failure = nil })
		next := w.live("")
		for range 2 {
			if _, err := watch.Next(t.Context()); !errors.Is(err, failure) {
				t.Errorf("got %v", err)
			}
		}
		watch.Close()
		w.put("a", 2)
		w.expect(next, "update a=2")
	})
}

func TestCloseEndsACallOfNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, roomy, standard)
		idle := w.live("")
		listing, _ := w.tryOpen("", Request{Initial: true})
		w.change(func() { w.delay = time.Hour })
		for _, watch := range []*Watch{idle, listing} {
			time.AfterFunc(time.Second, watch.Close)
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			if _, err := watch.Next(ctx); err == nil || !strings.Contains(err.Error(), "closed") {
				t.Errorf("got %v", err)
			}
			cancel()
		}
	})
}

func TestWatchesPastALimitAreRefused(t *testing.T) {
	for mention, limits := range map[string]func(*Limits){"2 watches": func(l *Limits) { l.Watches = 2 }, "filters": func(l *Limits) { l.Filters = 4000 }} {
		synctest.Test(t, func(t *testing.T) {
			w := newWorld(t, roomy, limits)
			first, _ := w.live("x = 1"), w.live("x = 2")
			_, err := w.tryOpen("x = 3", Request{})
			if p, ok := errors.AsType[*api.Problem](err); !ok || p.Code != api.Overloaded || !strings.Contains(p.Detail, mention) {
				t.Errorf("got %v, want a mention of %s", err, mention)
			}
			first.Close()
			w.live("x = 3")
		})
	}
}
