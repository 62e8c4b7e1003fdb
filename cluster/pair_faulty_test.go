package cluster_test

import (
	"crypto/ed25519"
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/basil"
	"github.com/parterre-kv/parterre/cluster"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/testpace"
)

// faultyPair sends the bulletins that it is given, and zeros for every object.
func faultyPair(t *testing.T, bulletins <-chan wire.Bulletin) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		line, err := wire.Greet(t.Context(), w, r)
		if err != nil || line.Welcome(&wire.Welcome{}, wire.NewBudget(1<<30)) != nil {
			return
		}
		defer line.Close()
		for stream, err := line.Accept(); err == nil; stream, err = line.Accept() {
			req, err := line.Request(stream)
			if err != nil || wire.Send(stream, nil, &wire.Reply{Object: &wire.Object{Cached: true}}) != nil {
				return
			}
			if req.Read != nil {
				_, _ = stream.Write(make([]byte, 2*kib))
			}
			for req.Bulletins {
				select {
				case b := <-bulletins:
					_ = wire.Send(stream, nil, &b)
				case <-line.Done():
					return
				}
			}
		}
	}))
	t.Cleanup(server.Close)
	return server.Listener.Addr().String()
}

func TestWhatAPairSaysIsCheckedAndBounded(t *testing.T) {
	testpace.Works(t)
	bulletins := make(chan wire.Bulletin)
	addr := faultyPair(t, bulletins)
	v := startVenue(t, 1, func(cfg *cluster.Config) { cfg.Pairs = []cluster.Pair{{Name: "a", Addrs: []string{addr}}} })
	bob := v.open()
	local := v.put(bob, "mine", randomBytes(kib))
	stranger, _, _ := ed25519.GenerateKey(nil)
	offer := func(name string, change func(*wire.Object)) wire.Offer {
		o := wire.Object{
			ID: wire.IDOf(sha256.Sum256([]byte(name))), Owner: wire.DeviceOf(stranger), Keys: []string{"k"}, Size: kib, Published: time.Now(),
		}
		change(&o)
		return wire.Offer{Object: o, Popular: time.Now()}
	}
	offers := []wire.Offer{
		offer("wrong bytes", func(o *wire.Object) { o.Cached = true }),
		offer("local", func(o *wire.Object) { o.ID = wire.ObjectID(local.ID) }),
		offer("id", func(o *wire.Object) { o.ID = "../x" }),
		offer("owner", func(o *wire.Object) { o.Owner = "nobody" }),
		offer("inline", func(o *wire.Object) { o.Size = 1 }),
		offer("key", func(o *wire.Object) { o.Keys = []string{"a//b"} }),
		offer("keys", func(o *wire.Object) { o.Keys = slices.Repeat([]string{"k"}, 5000) }),
	}
	offers = append(offers, offer("x", func(o *wire.Object) { o.Size, o.Inline, o.Keys = 1, []byte("x"), []string{"mine"} })) // takes no place
	for i := range wire.MaxShared {
		offers = append(offers, offer(fmt.Sprint(i), func(*wire.Object) {}))
	}
	keys := []string{"a\x00"}
	for i := range wire.MaxSharedKeys + 1 {
		keys = append(keys, fmt.Sprintf("n/%05d", i))
	}
	bulletins <- wire.Bulletin{Roster: &wire.Roster{Cluster: "other", Namespaces: []string{"default"}}}
	bulletins <- wire.Bulletin{Namespace: "unlisted", Objects: &wire.Change[wire.Offer]{Set: offers[:1], Last: true}}
	bulletins <- wire.Bulletin{Namespace: "default", Objects: &wire.Change[wire.Offer]{Set: offers, Last: true}}
	bulletins <- wire.Bulletin{Namespace: "default", Keys: &wire.Change[string]{Set: keys[:9000]}}
	bulletins <- wire.Bulletin{Namespace: "default", Keys: &wire.Change[string]{Set: keys[9000:], Last: true}}

	want := append([]string{"k", "mine"}, keys[1:1+wire.MaxSharedKeys]...)
	v.eventually("the last key", func() bool { got, _ := bob.ListKeys(v.ctx, want[len(want)-1]); return len(got) == 1 })
	v.eventually("every key", func() bool { got, _ := bob.ListKeys(v.ctx, ""); return slices.Equal(got, want) })
	mirrors := 0
	for o, err := range bob.Get(v.ctx, "k", basil.Query{}) {
		if mirrors++; err != nil || o.Size != kib || o.Owner != string(wire.DeviceOf(stranger)) || len(o.Keys) != 1 {
			t.Fatalf("got %+v, %v", o, err)
		}
	}
	if mirrors != wire.MaxShared-1 { // The local object has taken a place.
		t.Errorf("there are %d mirrors", mirrors)
	}
	v.awaitObject(bob, local, "", "mine")
	v.refused("GET basil:unlisted", "", "collection_not_found", "")

	v.whoLogged("do not match the object's id")
	if v.cached(bob, basil.Object{ID: basil.ID(offers[0].Object.ID)}) {
		t.Error("wrong bytes are offered")
	}
	v.awaitBlocks()

	// The pair's object appears once the local one is out of its way.
	v.check(bob.Remove(v.ctx, local.ID))
	v.awaitObject(bob, local, "a", "k")
	_, err := v.speak().Call(v.ctx, &wire.Request{Put: &wire.Put{ID: wire.ObjectID(local.ID), Size: kib, Keys: []string{"stolen"}}})
	if v.awaitObject(bob, local, "a", "k"); err == nil {
		t.Error("a put without the bytes took a mirror's place")
	}
}
