package basil_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/parterre-kv/parterre/basil"
	"github.com/parterre-kv/parterre/client"
)

var longAgo = time.Unix(1, 0)

// tells expects these words as the descriptions of the next objects.
func (v *venue) tells(s *basil.Subscription, want string) {
	v.Helper()
	if got, err := drain(s.Objects(v.ctx), len(strings.Fields(want))); err != nil || strings.Join(got, " ") != want {
		v.Fatalf("was told of %q, %v; want %q", got, err, want)
	}
}

func (v *venue) hasMore(s *basil.Subscription, n int, want string) {
	v.Helper()
	v.gives(s.More(v.ctx, n), want)
}

func (m *member) sayEach(key, words string) (said []basil.Object) {
	for _, word := range strings.Fields(words) {
		said = append(said, m.say(key, word))
	}
	return said
}

func sameWords(got []string, want string) bool {
	return slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(strings.Fields(want))))
}

func TestSubscriptionTellsOfEachMatchOnce(t *testing.T) {
	v := newVenue(t)
	a, b := v.join(), v.join()
	a.say("beach", "past")
	s := must(b.Subscribe(v.ctx, basil.Interest{Filter: must(basil.Formula("beach and not rain"))}))
	wet := a.say("rain", "wet")
	v.ok(a.Link(v.ctx, "beach", wet.ID))
	sunny := a.say("beach", "sunny")
	v.tells(s, "sunny")
	v.ok(errors.Join(a.Link(v.ctx, "rain", sunny.ID), a.Unlink(v.ctx, "rain", sunny.ID), a.Unlink(v.ctx, "rain", wet.ID)))
	v.tells(s, "wet")
	v.hasMore(s, 5, "")

	ctx, cancel := context.WithTimeout(v.ctx, 10*time.Millisecond)
	defer cancel()
	if err := errOf(drain(s.Objects(ctx), 0)); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
	a.say("beach", "later")
	for o, err := range s.Objects(v.ctx) {
		v.ok(err)
		if v.fails(errOf(drain(s.Objects(v.ctx), 0)), basil.ErrInvalid, "another loop"); o.Description != "later" {
			t.Errorf("got %+v", o)
		}
		break
	}
	v.ok(s.Unsubscribe())
	v.fails(errOf(drain(s.Objects(v.ctx), 0)), basil.ErrClosed, "subscription")
}

func TestMostRecentFirstAndMoreOnRequest(t *testing.T) {
	v := newVenue(t)
	a := v.join()
	said := a.sayEach("k", "0 1 2 3 4 5 6 7")
	s := must(a.Subscribe(v.ctx, basil.Interest{Filter: client.And(basil.Key("k"), client.Not(basil.Key("hide"))), From: said[1].Published, Recent: 2}))
	a.say("k", "new")
	v.hasMore(s, 1, "5")
	v.tells(s, "7 6 new")
	v.ok(errors.Join(a.Link(v.ctx, "hide", said[3].ID), a.Unlink(v.ctx, "hide", said[3].ID)))
	v.tells(s, "3")
	v.hasMore(s, 2, "4 2")
	v.hasMore(s, 2, "1")
	v.hasMore(s, 2, "")
}

func TestFrameInThePastTakesOneMessage(t *testing.T) {
	v := newVenue(t)
	a := v.join()
	said := a.sayEach("k", "0 1 2 3")
	b := v.join()
	v.gives(must(b.Subscribe(v.ctx, basil.Interest{From: said[1].Published, Until: said[2].Published})).Objects(v.ctx), "2 1")
	if sent := b.Traffic().Edge.MessagesSent; sent != 2 {
		t.Errorf("a hello and a search took %d messages", sent)
	}
}

func TestFrameInTheFutureEnds(t *testing.T) {
	v := newVenue(t)
	a := v.join()
	a.say("k", "past")
	later := must(a.Subscribe(v.ctx, basil.Interest{From: time.Now().Add(time.Hour)}))
	until := time.Now().Add(500 * time.Millisecond)
	var got []string
	want := []string{"past"}
	for o, err := range a.GetUntil(v.ctx, "k", client.Ne("description", "unwanted"), until) {
		if v.ok(err); o.Description == "past" {
			if said := a.sayEach("k", "unwanted future"); said[1].Published.Before(until) {
				want = append(want, "future")
			}
		}
		got = append(got, o.Description)
	}
	if !slices.Equal(got, want) || time.Now().Before(until) {
		t.Errorf("got %q, want %q, with %v to go", got, want, time.Until(until))
	}
	ctx, cancel := context.WithTimeout(v.ctx, 10*time.Millisecond)
	defer cancel()
	if early, _ := drain(later.Objects(ctx), 0); len(early) > 0 {
		t.Errorf("was told of %q before its frame", early)
	}
}

func TestPastAndFutureMeetWithNoGapAndNoDouble(t *testing.T) {
	v := newVenue(t)
	a, b := v.join(), v.join()
	var words []string
	var subscriptions []*basil.Subscription
	var puts errgroup.Group
	for i := range 200 {
		word := fmt.Sprint(i)
		words = append(words, word)
		puts.Go(func() error { return errOf(a.Put(v.ctx, "k", strings.NewReader(word), basil.Meta{Description: word})) })
		if i%20 == 10 {
			subscriptions = append(subscriptions, must(b.Subscribe(v.ctx, basil.Interest{From: longAgo})))
		}
	}
	v.ok(puts.Wait())
	a.say("k", "last")
	for _, s := range subscriptions {
		if got := must(drain(s.Objects(v.ctx), 201)); !sameWords(got, strings.Join(words, " ")+" last") {
			t.Errorf("was told of %q", got)
		}
	}
}

func TestSubscriptionResumesAfterABreak(t *testing.T) {
	v := newVenue(t)
	link := v.proxy()
	a, b := v.join(), v.join(through(link.addr))
	s := must(b.Subscribe(v.ctx, basil.Interest{}))
	a.say("k", "heard")
	v.tells(s, "heard")
	link.allowance.Store(0)
	a.say("k", "lost")
	link.cut()
	v.tells(s, "lost")
}

func TestSlowSubscriberHoldsUpNothingElse(t *testing.T) {
	v := newVenue(t)
	a, b := v.join(), v.join()
	s := must(b.Subscribe(v.ctx, basil.Interest{}))
	const n = 600 // of over a kilobyte, which is twice what a stream buffers
	var puts errgroup.Group
	for i := range n {
		puts.Go(func() error {
			return errOf(a.Put(v.ctx, "k", strings.NewReader(fmt.Sprint(i)), basil.Meta{Description: strings.Repeat("x", 1024)}))
		})
	}
	v.ok(puts.Wait())
	if b.expectKeys("k"); b.Traffic().Edge.BytesReceived > n*1024 {
		t.Errorf("it has taken in %d bytes that nobody reads", b.Traffic().Edge.BytesReceived)
	}
	if got := must(drain(s.Objects(v.ctx), n)); len(got) != n {
		t.Errorf("was told of %d", len(got))
	}
}

func TestNamedSubscriptionGetsWhatItMissed(t *testing.T) {
	v := newVenue(t)
	a, b := v.join(), v.join(asGuest)
	a.sayEach("k", "1 2 3 4")
	interest := basil.Interest{Name: "in/box", Filter: client.And(basil.Key("k"), client.Gt("size", 0.5), client.Gt("published", longAgo)), From: longAgo, Recent: 2}
	v.tells(must(b.Subscribe(v.ctx, interest)), "4")
	v.fails(errOf(b.twin().Subscribe(v.ctx, interest)), basil.ErrInvalid, "already open")
	v.ok(b.Close())
	a.say("k", "missed")

	b = b.twin()
	v.fails(errOf(b.Subscribe(v.ctx, basil.Interest{Name: interest.Name, Filter: basil.Key("other")})), basil.ErrInvalid, "another filter")
	s := must(b.Subscribe(v.ctx, interest))
	v.tells(s, "3 missed")
	v.hasMore(s, 1, "2")
	v.ok(s.Close())
	v.fails(s.Unsubscribe(), basil.ErrClosed, "closed")

	s = must(b.Subscribe(v.ctx, interest))
	v.hasMore(s, 5, "1")
	a.say("k", "live")
	v.tells(s, "live")
	v.ok(errors.Join(s.Unsubscribe(), s.Close()))
	v.tells(must(b.Subscribe(v.ctx, interest)), "live missed")
}

func TestUnsubscribeByName(t *testing.T) {
	v := newVenue(t)
	a := v.join()
	s := must(a.Subscribe(v.ctx, basil.Interest{Name: "inbox"}))
	v.fails(a.Unsubscribe("inbox"), basil.ErrInvalid, "already open")
	v.ok(errors.Join(s.Close(), a.Unsubscribe("inbox")))
	v.fails(a.Unsubscribe("inbox"), basil.ErrNotFound, `"inbox"`)
	must(a.Subscribe(v.ctx, basil.Interest{Name: "inbox", Filter: basil.Key("another")}))
}

func TestCloseInTheLoopLeavesTheObjectUntold(t *testing.T) {
	v := newVenue(t)
	a, interest := v.join(), basil.Interest{Name: "inbox"}
	s := must(a.Subscribe(v.ctx, interest))
	a.say("k", "unfinished")
	for _, err := range s.Objects(v.ctx) {
		v.ok(errors.Join(err, s.Close()))
		break
	}
	a.say("k", "next")
	v.tells(must(a.Subscribe(v.ctx, interest)), "unfinished next")
}

func (m *member) bookmark() string {
	return must(filepath.Glob(filepath.Join(m.config.Dir, "namespaces", "*", "subscriptions", strings.Repeat("?", 32))))[0]
}

func TestCrashLosesNoObjectThatWasInHand(t *testing.T) {
	v := newVenue(t)
	a, b, interest := v.join(), v.join(), basil.Interest{Name: "inbox"}
	s := must(b.Subscribe(v.ctx, interest))
	a.say("k", "done")
	v.tells(s, "done")
	a.say("k", "in-hand")
	var atCrash []byte
	for _, err := range s.Objects(v.ctx) {
		v.ok(err)
		v.eventually("it has saved by itself", func() bool {
			atCrash = must(os.ReadFile(b.bookmark()))
			return strings.Contains(string(atCrash), "in-hand")
		})
		break
	}
	v.ok(errors.Join(b.Close(), os.WriteFile(b.bookmark(), atCrash, 0)))
	b = b.twin()
	s = must(b.Subscribe(v.ctx, interest))
	v.tells(s, "in-hand")

	v.ok(s.Close())
	for data, mention := range map[string]string{"\x02" + string(atCrash[1:]): "newer release", string(atCrash[:50]): "damaged"} {
		v.ok(os.WriteFile(b.bookmark(), []byte(data), 0))
		if _, err := b.Subscribe(v.ctx, interest); err == nil || !strings.Contains(err.Error(), mention) || string(must(os.ReadFile(b.bookmark()))) != data {
			t.Errorf("got %v, want %q and the file left alone", err, mention)
		}
	}
}

func TestSubscriptionsAreBounded(t *testing.T) {
	v := newVenue(t)
	a := v.join()
	var s *basil.Subscription
	for range 64 {
		s = must(a.Subscribe(v.ctx, basil.Interest{}))
	}
	v.fails(errOf(a.Subscribe(v.ctx, basil.Interest{})), basil.ErrInvalid, "64")
	v.ok(errors.Join(s.Close(), errOf(a.Subscribe(v.ctx, basil.Interest{}))))
}

func TestObjectThatIsPublishedAgainIsToldAgain(t *testing.T) {
	v := newVenue(t)
	a, interest := v.join(), basil.Interest{Name: "inbox", From: longAgo}
	o := a.say("k", "phoenix")
	s := must(a.Subscribe(v.ctx, interest))
	for range 2 {
		v.tells(s, "phoenix")
		v.ok(errors.Join(s.Close(), a.Remove(v.ctx, o.ID)))
		s = must(a.Subscribe(v.ctx, interest))
		a.say("k", "phoenix")
		a.say("k", "phoenix") // which is only a link
	}
	a.say("k", "end")
	v.tells(s, "phoenix end")
}

func TestPastHasWhatWasToldLive(t *testing.T) {
	v := newVenue(t)
	a := v.join()
	a.say("k", "before")
	old := a.say("other", "linked")
	from := a.say("other", "start").Published
	live := must(a.Subscribe(v.ctx, basil.Interest{Filter: basil.Key("k"), From: from}))
	v.ok(a.Link(v.ctx, "k", old.ID))
	within := a.say("k", "put")
	v.tells(live, "linked put")

	a.say("k", "after")
	v.ok(a.Link(v.ctx, "later", within.ID))
	v.gives(must(v.join().Subscribe(v.ctx, basil.Interest{Filter: basil.Key("k"), From: from, Until: within.Published})).Objects(v.ctx), "put linked")
}

func TestMoreTellsOnlyWhatItsLoopHasHad(t *testing.T) {
	v := newVenue(t)
	a, interest := v.join(), basil.Interest{Name: "inbox", Filter: client.Not(basil.Key("hide")), From: longAgo, Recent: 1}
	a.sayEach("k", "1 2 3 4")
	s := must(a.Subscribe(v.ctx, interest))
	v.tells(s, "4")
	for o, err := range s.More(v.ctx, 3) {
		if v.ok(err); o.Description == "2" {
			v.ok(s.Close())
			break
		}
		v.ok(errors.Join(a.Link(v.ctx, "hide", o.ID), a.Unlink(v.ctx, "hide", o.ID)))
		a.say("k", "live")
		v.tells(s, "live") // and not the one in hand, which has come to match again
	}
	v.hasMore(must(a.Subscribe(v.ctx, interest)), 3, "2 1")
}

func TestPostponedObjectsComeAgainUntilTheyAreDealtWith(t *testing.T) {
	v := newVenue(t)
	a, interest := v.join(), basil.Interest{Name: "inbox"}
	s := must(a.Subscribe(v.ctx, interest))
	hard := must(a.Put(v.ctx, "k", strings.NewReader("hard"), basil.Meta{Description: "hard", Attrs: client.Attrs{"tags": client.Set("a")}}))
	a.sayEach("k", "easy end")
	for o, err := range s.Objects(v.ctx) {
		if v.ok(err); o.Description == "end" {
			break
		}
		v.ok(errors.Join(s.Postpone(o), s.Postpone(o)))
	}
	for _, want := range []string{"hard easy", "hard"} {
		v.ok(s.Close())
		s = must(a.Subscribe(v.ctx, interest))
		var got []string
		for o, err := range s.Postponed(v.ctx) {
			if got = append(got, o.Description); reflect.DeepEqual(o, hard) {
				err = s.Postpone(o)
			}
			v.ok(err)
		}
		if strings.Join(got, " ") != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	v.gives(s.Postponed(v.ctx), "hard")
	v.gives(s.Postponed(v.ctx), "")

	for i := range 1024 {
		v.ok(s.Postpone(basil.Object{ID: hashOf(fmt.Append(nil, i))}))
	}
	v.fails(s.Postpone(hard), basil.ErrInvalid, "1024")
	v.fails(s.Postpone(basil.Object{ID: "x"}), basil.ErrInvalid, `"x"`)
	v.fails(s.Postpone(basil.Object{ID: hard.ID, Attrs: client.Attrs{"n": client.Float(math.NaN())}}), basil.ErrInvalid, "NaN")
}
