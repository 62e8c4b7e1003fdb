package cluster_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/basil"
	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/cluster"
	"github.com/parterre-kv/parterre/internal/testpace"
)

// pairedWith names venues by the links that lead to them.
func pairedWith(links map[string]*wan) func(*cluster.Config) {
	return func(cfg *cluster.Config) {
		for _, name := range slices.Sorted(maps.Keys(links)) {
			cfg.Pairs = append(cfg.Pairs, cluster.Pair{Name: name, Addrs: []string{links[name].addr()}})
		}
	}
}

// awaitObject waits until a device sees an object at a venue under some keys, or with none gone.
func (v venue) awaitObject(d *basil.Device, o basil.Object, venue string, keys ...string) {
	v.t.Helper()
	v.eventually("an object to be under "+strings.Join(keys, ",")+" at "+venue, func() bool {
		now, err := d.Stat(v.ctx, o.ID)
		return (err == nil || errors.Is(err, basil.ErrNotFound)) && now.Venue == venue && slices.Equal(now.Keys, keys)
	})
}

func (v venue) awaitKeys(d *basil.Device, want map[string][]string) {
	v.t.Helper()
	v.eventually("the keys", func() bool {
		got, err := d.KeyVenues(v.ctx, "")
		return err == nil && reflect.DeepEqual(got, want)
	})
}

func (v venue) wantNext(s *basil.Subscription, o basil.Object, venue string) {
	v.t.Helper()
	for got, err := range s.Objects(v.ctx) {
		if err != nil || got.ID != o.ID || got.Venue != venue || got.Owner != o.Owner || !got.Published.Equal(o.Published) {
			v.t.Fatalf("told of %+v, %v; want %+v from %q", got, err, o, venue)
		}
		return
	}
}

func TestThreeVenuesExchangePopularObjectsAndKeys(t *testing.T) {
	testpace.Waits(t)
	const size = 700 * kib
	toA, toB, toC, bToA := newWAN(t), newWAN(t), newWAN(t), newWAN(t)
	a := startVenue(t, 1, pairedWith(map[string]*wan{"b": toB, "c": toC}))
	b := startVenue(t, 1, pairedWith(map[string]*wan{"a": bToA, "c": toC}))
	c := startVenue(t, 1, pairedWith(map[string]*wan{"a": toA, "b": toB}))
	for link, to := range map[*wan]venue{toA: a, bToA: a, toB: b, toC: c} {
		link.lead(to.Addrs()[0])
	}
	annsDir := t.TempDir()
	ann, bob, cy := a.open(func(c *basil.Config) { c.Dir = annsDir }), b.open(), c.open()
	news, err := bob.Subscribe(b.ctx, basil.Interest{Filter: basil.Key("goals")})
	b.check(err)

	data := randomBytes(size)
	quiet, clip := a.put(ann, "quiet", randomBytes(kib)), a.put(ann, "goals", data)
	a.crowd(clip)
	b.wantNext(news, clip, "a")
	b.check(b.fetchAll(b.guests(6), clip)())
	if carried := bToA.down.passed.Load(); carried < size || carried > size*11/10 {
		t.Errorf("the link carried %d bytes for an object of %d", carried, size)
	}
	b.awaitKeys(bob, map[string][]string{"goals": {"a"}, "quiet": {"a"}})
	b.awaitObject(bob, quiet, "")

	// Not even the owner may change it at another venue.
	annAtB := b.open(func(c *basil.Config) { c.Dir, c.Guest = annsDir, true })
	for _, err := range []error{annAtB.RemoveFromAll(b.ctx, clip.ID), annAtB.Unlink(b.ctx, "goals", clip.ID), bob.Link(b.ctx, "mine", clip.ID)} {
		if !errors.Is(err, basil.ErrForbidden) || !strings.Contains(err.Error(), `venue "a"`) {
			t.Errorf("got %v", err)
		}
	}
	if n, err := annAtB.DeleteFromAll(b.ctx, "goals"); n != 0 || err != nil {
		t.Errorf("deleted %d objects: %v", n, err)
	}

	a.check(errors.Join(ann.Link(a.ctx, "best", clip.ID), ann.Unlink(a.ctx, "goals", clip.ID)))
	b.awaitObject(bob, clip, "a", "best")
	a.check(ann.Link(a.ctx, "goals", clip.ID))
	b.awaitObject(bob, clip, "a", "best", "goals")

	// Bytes that are put here too are this venue's own, whatever the other says.
	c.awaitObject(cy, clip, "a", "best", "goals")
	if own := c.put(cy, "best", data); own.Venue != "" || own.Owner != cy.ID() {
		t.Errorf("put %+v", own)
	}
	a.awaitKeys(ann, map[string][]string{"best": {"", "c"}, "goals": {""}, "quiet": {""}})
	a.check(ann.Remove(a.ctx, clip.ID))
	b.awaitObject(bob, clip, "")
	b.awaitBlocks()
	c.awaitKeys(cy, map[string][]string{"best": {""}, "quiet": {"a"}})
	c.awaitObject(cy, clip, "", "best")
	a.awaitObject(ann, clip, "")

	// The next news is this, so Bob was told of the clip once.
	next := c.put(cy, "goals", randomBytes(kib))
	c.crowd(next)
	b.wantNext(news, next, "c")
}

func TestPairingResumesAfterAnOutageAndAKill(t *testing.T) {
	testpace.Waits(t)
	const size = 2048 * kib
	link := newWAN(t)
	a, b := startVenue(t, 1, func(*cluster.Config) {}), startVenue(t, 3, pairedWith(map[string]*wan{"a": link}))
	link.lead(a.Addrs()[0])
	ann, bob := a.open(), b.open()
	news, err := bob.Subscribe(b.ctx, basil.Interest{})
	b.check(err)
	publish := func(key string, size int) basil.Object {
		o := a.put(ann, key, randomBytes(size))
		a.crowd(o)
		return o
	}

	link.down.limit.Store(size / 2)
	first := publish("first", size)
	b.wantNext(news, first, "a")
	b.eventually("half of the prefetch", link.down.held)
	link.lead(a.Addrs()[0])
	b.eventually("the prefetch", func() bool { return b.cached(bob, first) })
	if carried := link.down.passed.Load(); carried > size*11/10 {
		t.Errorf("the link carried %d bytes for an object of %d", carried, size)
	}

	link.lead("")
	b.check(b.fetch(bob, first))
	a.check(ann.Remove(a.ctx, first.ID))
	second := publish("second", kib)
	link.lead(a.Addrs()[0])
	b.wantNext(news, second, "a")
	b.awaitObject(bob, first, "")

	steward := b.whoLogged("msg=paired")
	b.Kill(steward)
	third := publish("third", kib)
	b.wantNext(news, third, "a")
	b.check(b.fetch(bob, third))

	for i := range 3 {
		b.Settings(i).Pairs = nil
		b.check(b.Restart((steward + i) % 3))
	}
	for i := range 3 {
		b.check(b.Restart(i))
	}
	b.awaitKeys(bob, map[string][]string{})
	b.awaitBlocks()
}

func TestPrefetchedObjectsHaveABudgetOfTheirOwn(t *testing.T) {
	testpace.Waits(t)
	const size = 100 * kib
	a := startVenue(t, 1, func(cfg *cluster.Config) { cfg.PopularBytes = 4 * size })
	b := startVenue(t, 1, func(cfg *cluster.Config) {
		cfg.PopularBytes, cfg.Pairs = 4*size, []cluster.Pair{{Addrs: a.Addrs()}}
	})
	ann, bob := a.open(), b.open()
	local := b.put(bob, "local", randomBytes(size))
	b.crowd(local)
	var theirs []basil.Object
	for i := range 5 {
		o := a.put(ann, "k", randomBytes(size))
		a.crowd(o)
		b.eventually("a prefetch", func() bool { return b.cached(bob, o) })
		if theirs = append(theirs, o); i == 1 {
			b.check(b.fetch(bob, o))
		}
	}
	for i, o := range theirs {
		if want := i == 1 || i == 4; b.cached(bob, o) != want {
			t.Errorf("is object %d cached? %v", i, !want)
		}
	}
	b.awaitBlocks(size, size, size)

	// Neither cache has the first any longer, so its owner is asked again.
	if a.cached(ann, theirs[0]) || !b.cached(bob, local) {
		t.Error("the wrong objects have been evicted")
	}
	b.awaitObject(bob, theirs[0], a.Addrs()[0], "k")
	b.check(b.fetch(bob, theirs[0]))
}

func TestAPairSharesWhatItsTokenReaches(t *testing.T) {
	testpace.Waits(t)
	secured := startSecured(t, 1)
	token := secured.token(client.Access{Name: "b", Role: client.RoleRead, Namespaces: []string{"default"}})
	a := venue{fixture: secured.fixture, ctx: secured.ctx}
	b := startVenue(t, 1, func(cfg *cluster.Config) {
		cfg.Pairs = []cluster.Pair{{Name: "a", Addrs: secured.Addrs(), Token: token}}
	})
	bob := b.open()
	b.check(bob.Declare(b.ctx, map[string]client.Type{"minute": client.TypeBool}))
	publish := func(namespace string) (o basil.Object) {
		for i := range 4 {
			d, err := secured.open(0, namespace, secured.secret)
			if a.check(err); i == 0 {
				o, err = d.Put(a.ctx, "k", bytes.NewReader(randomBytes(kib)), basil.Meta{Attrs: client.Attrs{"minute": client.Int(12)}})
			}
			a.check(errors.Join(err, a.fetch(d, o)))
		}
		return o
	}
	private, shared := publish("private"), publish("default")
	b.awaitObject(bob, shared, "a", "k") // without the attribute that has another type here
	b.check(b.fetch(bob, shared))
	if _, err := b.open(asGuest, func(c *basil.Config) { c.Namespace = "private" }).Stat(b.ctx, private.ID); !errors.Is(err, basil.ErrNotFound) {
		t.Errorf("an object of a namespace that the token does not reach: %v", err)
	}

	a.check(secured.root.RevokeToken(a.ctx, "b"))
	b.awaitKeys(bob, map[string][]string{})
	b.awaitBlocks()
	if b.logs[0].has(token) {
		t.Error("the token is in the log")
	}
}

func TestAClusterIsNotItsOwnPair(t *testing.T) {
	testpace.Waits(t)
	link := newWAN(t)
	v := startVenue(t, 1, pairedWith(map[string]*wan{"self": link}))
	link.lead(v.Addrs()[0])
	v.whoLogged("this very cluster")
}

func TestBadPairsAreRefusedByName(t *testing.T) {
	addrs := []string{"127.0.0.1:1"}
	for mention, pairs := range map[string][]cluster.Pair{
		"no address":    {{Name: "a"}},
		"not HOST:PORT": {{Addrs: []string{"north"}}},
		"token":         {{Addrs: addrs, Token: "guess"}},
		"venue's name":  {{Name: "a/b", Addrs: addrs}},
		"two pairs":     {{Addrs: addrs}, {Addrs: addrs}},
		"at most 8":     make([]cluster.Pair, 9),
	} {
		s, err := cluster.Start(cluster.Config{Dir: t.TempDir(), Listen: "127.0.0.1:0", PeerListen: "127.0.0.1:0", Pairs: pairs})
		if err == nil {
			s.Close()
		}
		if err == nil || !strings.Contains(err.Error(), mention) {
			t.Errorf("got %v, want %q", err, mention)
		}
	}
}

func TestFetchesWhileThePairIsDown(t *testing.T) {
	testpace.Waits(t)
	const size = 100 * kib
	link := newWAN(t)
	a := startVenue(t, 1, func(*cluster.Config) {})
	b := startVenue(t, 1, func(cfg *cluster.Config) { pairedWith(map[string]*wan{"a": link})(cfg); cfg.PopularBytes = 4 * size })
	link.lead(a.Addrs()[0])
	ann, bob := a.open(), b.open()
	mirror := func() basil.Object {
		o := a.put(ann, "k", randomBytes(size))
		a.crowd(o)
		b.eventually("a prefetch", func() bool { return b.cached(bob, o) })
		return o
	}
	held := mirror()
	b.check(b.fetch(bob, held))
	far, _ := mirror(), mirror()
	var locals []basil.Object
	for i := range 4 {
		locals = append(locals, b.put(b.open(), "local", randomBytes(size)))
		b.crowd(locals[i])
	}
	if link.lead(""); b.cached(bob, held) || b.cached(bob, far) {
		t.Fatal("the mirrors have not been evicted")
	}

	if err := b.fetch(bob, far); !errors.Is(err, basil.ErrUnavailable) || !strings.Contains(err.Error(), `"a"`) || strings.Contains(err.Error(), "the edge") {
		t.Errorf("got %v", err)
	}
	if !b.cached(bob, locals[0]) {
		t.Error("an object was evicted for one that did not come")
	}
	b.check(b.fetchAll(b.guests(5), held)())
	if times := bob.Traffic().Peers.MessagesSent; times != 1 {
		t.Errorf("the holder made %d uploads", times)
	}
}

func TestSmallObjectsCrossAtOnce(t *testing.T) {
	testpace.Waits(t)
	toA, toB := newWAN(t), newWAN(t)
	a := startVenue(t, 1, pairedWith(map[string]*wan{"b": toB}))
	b := startVenue(t, 1, func(cfg *cluster.Config) { pairedWith(map[string]*wan{"a": toA})(cfg); cfg.PopularBytes = 1 })
	toB.lead(b.Addrs()[0])
	ann, bob := a.open(), b.open()
	news, err := bob.Subscribe(b.ctx, basil.Interest{Filter: basil.Key("score")})
	b.check(err)
	var scores []basil.Object
	for i := range 8 {
		scores = append(scores, a.put(ann, "score", fmt.Append(nil, i, "-0")))
	}
	toA.lead(a.Addrs()[0])
	for _, o := range scores {
		b.wantNext(news, o, "a")
	}
	b.wantNext(news, a.put(ann, "score", nil), "a")
	b.check(b.fetch(bob, basil.Object{ID: scores[0].ID}))
	a.check(ann.Remove(a.ctx, scores[0].ID))
	b.awaitObject(bob, scores[0], "")
	a.awaitObject(ann, b.put(bob, "reply", []byte("well played")), "b", "reply")
	a.awaitObject(ann, scores[0], "")
}

func TestMirrorsThatCannotBeKeptUpAreDropped(t *testing.T) {
	testpace.Waits(t)
	a, unpaired := startVenue(t, 1, func(*cluster.Config) {}), startVenue(t, 1, func(*cluster.Config) {})
	b := startVenue(t, 1, func(cfg *cluster.Config) { cfg.Pairs = []cluster.Pair{{Name: "a", Addrs: a.Addrs()}} })
	bob := b.open()
	theirs, local := a.put(a.open(), "k", randomBytes(kib)), b.put(bob, "k", randomBytes(kib))
	a.crowd(theirs)
	b.crowd(local)
	b.awaitObject(bob, theirs, "a", "k")

	cy := unpaired.open(asGuest)
	_, err := unpaired.restore(b.ctx, b.backUp(), client.RestoreOptions{Collections: []string{"basil:default"}})
	b.check(err)
	if unpaired.awaitObject(cy, local, "", "k"); unpaired.cached(cy, local) {
		t.Error("a restored object is said to be cached")
	}
	b.Settings(0).PopularBytes = kib
	b.check(b.Restart(0))
	b.awaitObject(bob, theirs, "")
	unpaired.awaitObject(cy, theirs, "")
}
