package items

import (
	"strings"
	"sync"
	"testing"

	"github.com/parterre-kv/parterre/internal/api"
)

func TestNoOldValueOutlivesAnOutage(t *testing.T) {
	f := start(t)
	changed, deleted, elsewhere := f.keyOf("abc"), f.keyOf("acb"), f.keyOf("bac")
	for _, key := range []string{changed, deleted, elsewhere} {
		f.c.set(key, "old")
	}
	f.cut("ab", "ac")
	f.c.set(changed, "new")
	f.b.do(Change{Verb: Delete, Key: deleted})
	want(changed, "new", f.b, f.c)

	f.heal()
	want(changed, "", f.all()...)
	want(deleted, "", f.all()...)
	want(elsewhere, "old", f.all()...)

	f.c.set(changed, "newer")
	f.cut("ab", "ac")
	want(changed, "", f.b, f.c) // and not what b held the last time
}

func TestWhoeverUsedAStandInPaysBeforeItAsksTheOwner(t *testing.T) {
	for name, use := range map[string]func(f *fixture, key string){
		"to write": func(f *fixture, key string) { f.c.set(key, "new") },
		"to read": func(f *fixture, key string) {
			f.b.set(key, "new")
			want(key, "new", f.c)
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := start(t)
			key := f.keyOf("abc")
			f.c.set(key, "old")
			f.c.end() // so that nothing is paid in the background
			f.c.workers.Wait()
			f.c.life = t.Context()
			f.cut("ab", "ac")
			use(f, key)
			f.cut("ab")
			eventually(t, "c reach a", func() bool { return f.c.ring.Reachable("a") })
			if name == "to read" {
				want(key, "", f.c)
			} else if r := f.c.do(Change{Verb: Append, Key: key, Value: []byte("er")}); r.Outcome != NotStored {
				t.Errorf("an append to the old value has the outcome %d", r.Outcome)
			}
		})
	}
}

func TestOneBrokenLinkIsRoutedAround(t *testing.T) {
	f := start(t)
	key := f.keyOf("abc")
	f.a.set(key, "1")
	f.cut("ac") // before c has dialled, so it knows that its command was not sent
	if r := f.c.do(Change{Verb: Increment, Key: key, Delta: 1}); r.Number != 2 {
		t.Errorf("got %+v", r)
	}
	want(key, "2", f.all()...)
	if f.b.owes("a") || f.c.owes("a") {
		t.Error("a is to drop its items, though nobody stood in")
	}
}

func TestAnUnknownOutcomeIsNotRepeated(t *testing.T) {
	f := start(t)
	key := f.keyOf("abc")
	f.c.set(key, "1")
	// c's command is held up at a until their link has broken.
	f.a.shelf.mu.Lock()
	sent := f.c.sent.Load()
	failed := make(chan error)
	go func() {
		_, err := f.c.Change(t.Context(), Change{Verb: Increment, Key: key, Delta: 1})
		failed <- err
	}()
	eventually(t, "the command sent", func() bool { return f.c.sent.Load() > sent })
	f.cut("ac")
	eventually(t, "c give up on a", func() bool { return !f.c.ring.Reachable("a") })
	f.a.shelf.mu.Unlock()
	if err := <-failed; !api.Is(err, api.Unavailable) || !strings.Contains(err.Error(), "may or may not") {
		t.Errorf("got %v", err)
	}
	eventually(t, "the command carried out", func() bool { return string(f.b.read(key)[0].Value) != "1" })
	want(key, "2", f.b)
}

func TestAChangeThatWasGivenUpOnDoesNotLandLater(t *testing.T) {
	for name, route := range map[string]struct {
		cuts []string
		via  int
	}{
		"after a stand-in took it":                 {[]string{"ab"}, 0},
		"after it went another way":                {nil, 0},
		"at a server that would have passed it on": {[]string{"ac"}, 1},
	} {
		t.Run(name, func(t *testing.T) {
			f := start(t)
			key := f.keyOf("abc")
			f.cut(route.cuts...)
			deliver := f.delayChange(f.c, f.all()[route.via])
			f.c.set(key, "old")
			f.heal()
			f.c.set(key, "new")
			deliver()
			want(key, "new", f.all()...)
		})
	}
}

func TestFencesOnlyRiseAndAreBounded(t *testing.T) {
	f := &newShelf(nil, nil).fences
	for run := range uint64(maxFences) {
		f.raise(ticket{run, 5})
	}
	f.raise(ticket{0, 3}) // a drop that was itself delayed
	f.raise(ticket{maxFences, 5})
	if !f.shutOut(ticket{0, 4}) || f.shutOut(ticket{0, 5}) || f.shutOut(ticket{1, 4}) || len(f.debts) != maxFences {
		t.Errorf("of %d fences, the first two are at %d and %d", len(f.debts), f.debts[0], f.debts[1])
	}
}

func TestAFlushThatMissesAServerFailsAndCatchesUp(t *testing.T) {
	f := start(t)
	missed, reached := f.keyOf("abc"), f.keyOf("bac")
	f.c.set(missed, "x")
	f.c.set(reached, "x")
	f.cut("ac")
	if err := f.c.Flush(t.Context(), 0); err == nil || !strings.Contains(err.Error(), "no answer from name-a") {
		t.Errorf("got %v", err)
	}
	want(reached, "", f.b)
	f.heal()
	want(missed, "", f.all()...)

	f.cut("ac")
	regroup("bc", f.b, f.c)
	if err := f.c.Flush(t.Context(), 0); err != nil {
		t.Errorf("a flush needs a server that is no member: %v", err)
	}
}

func TestNoOldValueOutlivesAChangeOfMembers(t *testing.T) {
	f := start(t)
	moving, staying := f.keyOf("abc"), f.keyOf("bca")
	regroup("bc", f.all()...)
	f.c.set(moving, "old")
	f.c.set(staying, "old")
	regroup("abc", f.all()...)
	f.c.set(moving, "new")
	regroup("bc", f.all()...)
	want(moving, "", f.all()...)
	want(staying, "old", f.all()...)
}

func TestAServerThatWasGivenUpForLostDropsItsItems(t *testing.T) {
	f := start(t)
	key := f.keyOf("abc")
	f.c.set(key, "old")
	f.cut("ab", "ac")
	regroup("bc", f.b, f.c) // a never hears of it.
	f.c.set(key, "new")
	f.heal()
	regroup("abc", f.b, f.c)
	want(key, "", f.all()...)
}

func TestCommandsWaitForViewsToAgree(t *testing.T) {
	f := start(t)
	key, kept := f.keyOf("abc"), f.keyOf("bca")
	regroup("bc", f.a) // Each of a and b now takes the other for the key's owner.
	f.a.set(kept, "x") // Its owner is the same in both views.
	passedOn := f.a.sent.Load()

	var commands sync.WaitGroup
	commands.Go(func() { f.b.do(Change{Verb: Set, Key: key, Value: []byte("x")}) })
	commands.Go(func() { f.c.read(key) })
	eventually(t, "both turned back", func() bool { return f.b.sent.Load() > 1 && f.c.sent.Load() > 1 })
	regroup("abc", f.a)
	if commands.Wait(); f.a.sent.Load() > passedOn {
		t.Error("a passed a command on, by a view that its caller did not share")
	}
	want(key, "x", f.all()...)
	want(kept, "x", f.all()...)
}
