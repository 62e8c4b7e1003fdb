package edge_test

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"io"
	"slices"
	"testing"

	"github.com/parterre-kv/parterre/internal/basil/wire"
)

var (
	stand   = &wire.Point{Lat: 38.7527, Lon: -9.1847}
	carPark = &wire.Point{Lat: 38.7627, Lon: -9.1847}
)

func (d *device) holders(id wire.ObjectID) (ids []wire.DeviceID) {
	d.t.Helper()
	for _, h := range d.ok(wire.Request{Locate: id}).Holders {
		ids = append(ids, h.Device)
	}
	return ids
}

func (d *device) awaitHolders(id wire.ObjectID, want ...*device) {
	d.t.Helper()
	eventually(d.t, "the holders", func() bool {
		got := d.holders(id)
		return len(got) == len(want) && !slices.ContainsFunc(want, func(w *device) bool { return !slices.Contains(got, w.id) })
	})
}

func TestCopiesStayInTheOwnersCell(t *testing.T) {
	v := newVenue(t)
	here := wire.Hello{Position: stand}
	onlooker, owner, first := v.join(wire.Hello{Guest: true, Position: stand}), v.join(here), v.join(here)
	parked, nowhere := v.join(wire.Hello{Position: carPark}), v.join(wire.Hello{})
	id := owner.put(large("clip", "k"))
	owner.put(small("needs no copy", "k"))
	onlooker.awaitHolders(id, owner, first)

	second := v.join(here)
	onlooker.awaitHolders(id, owner, first, second)

	third := v.join(here)
	owner.Close()
	onlooker.awaitHolders(id, first, second, third)

	// One that walks off still serves, but is replaced, as is one that loses its copy.
	first.ok(wire.Request{Move: &wire.Move{Position: carPark}})
	parked.ok(wire.Request{Move: &wire.Move{Position: stand}})
	onlooker.awaitHolders(id, first, second, third, parked)
	second.ok(wire.Request{Release: []wire.ObjectID{id}})
	eventually(t, "the copy to be made again", func() bool { return second.timesAsked() > 1 })
	if nowhere.timesAsked()+onlooker.timesAsked() > 0 {
		t.Error("a guest, or a device of another cell, was asked for a copy")
	}
}

func TestDevicesThatCannotKeepArePassedOver(t *testing.T) {
	v := newVenue(t)
	onlooker, owner := v.guest(), v.join(wire.Hello{})
	full := v.joinAs(newKey(), wire.Hello{}, wire.Kept{Failure: "no room", Full: true})
	failing := v.joinAs(newKey(), wire.Hello{}, wire.Kept{Failure: "no disk"})
	sound := v.join(wire.Hello{})
	id := owner.put(large("clip", "k"))
	eventually(t, "both to be asked", func() bool { return full.timesAsked() > 0 && failing.timesAsked() > 0 })
	onlooker.awaitHolders(id, owner, sound)

	failing.mu.Lock()
	failing.answer = wire.Kept{}
	failing.mu.Unlock()
	onlooker.awaitHolders(id, owner, sound, failing)
	if full.timesAsked() != 1 {
		t.Errorf("a full device was asked %d times", full.timesAsked())
	}
}

func TestAHolderThatReturnsIsCopiedFrom(t *testing.T) {
	v := newVenue(t)
	key := newKey()
	id := v.joinAs(key, wire.Hello{Guest: true}, wire.Kept{}).put(large("clip", "k"))
	onlooker, other := v.guest(), v.join(wire.Hello{})
	onlooker.awaitHolders(id)
	onlooker.awaitHolders(id, v.joinAs(key, wire.Hello{}, wire.Kept{}), other)
}

func TestHoldersComeNearestFirstAtTheAddressThatTheEdgeSaw(t *testing.T) {
	v := newVenue(t)
	at := func(km float64) *wire.Point { return &wire.Point{Lat: km / 111} }
	far := v.join(wire.Hello{Position: at(9), Port: 9})
	id := far.put(large("clip", "k"))
	unplaced, near, middle := v.join(wire.Hello{}), v.join(wire.Hello{Position: at(1), Port: 1}), v.join(wire.Hello{Position: at(5)})
	for _, d := range []*device{unplaced, near, middle} {
		if standings := d.ok(wire.Request{Hold: []wire.ObjectID{id}}).Standings; standings[0] != wire.Spare {
			t.Errorf("a download stands as %v", standings)
		}
	}
	want := []wire.Holder{{Device: near.id, Addr: "127.0.0.1:1"}, {Device: middle.id}, {Device: far.id, Addr: "127.0.0.1:9"}, {Device: unplaced.id}}
	if got := v.join(wire.Hello{Guest: true, Position: at(0)}).ok(wire.Request{Locate: id}).Holders; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestRelayJoinsDevicesAtAnyTwoServers(t *testing.T) {
	v := newVenue(t)
	holder := v.join(wire.Hello{})
	sent := make([]byte, 1<<20)
	rand.Read(sent)
	for range servers {
		d := v.guest()
		stream, err := d.Open(&wire.Request{Relay: holder.id})
		if err == nil {
			_, err = d.Next(stream)
		}
		if err != nil {
			t.Fatal(err)
		}
		go func() { _, _ = stream.Write(sent) }()
		echo := make([]byte, len(sent))
		if _, err := io.ReadFull(stream, echo); err != nil || !bytes.Equal(echo, sent) {
			t.Fatalf("the echo differs: %v", err)
		}
	}
	outsider := (&venue{t: t, name: v.name + "-2"}).guest()
	outsider.refused(wire.Request{Relay: holder.id}, "not_found", "is not online")
}

func TestANewerConnectionOutlastsTheOlder(t *testing.T) {
	v := newVenue(t)
	key := newKey()
	older := v.joinAs(key, wire.Hello{}, wire.Kept{})
	id := older.put(large("clip", "k"))
	newer := v.joinAs(key, wire.Hello{Port: 2}, wire.Kept{})
	if _, err := older.Call(t.Context(), &wire.Request{Move: &wire.Move{}}); err == nil {
		t.Error("the older connection took the device's place back")
	}
	<-older.Done()
	newer.ok(wire.Request{Move: &wire.Move{}})
	onlooker := v.guest()
	eventually(t, "the newer address", func() bool {
		return slices.Equal(onlooker.ok(wire.Request{Locate: id}).Holders, []wire.Holder{{Device: newer.id, Addr: "127.0.0.1:2"}})
	})
}

func TestADeviceThatNeverAnswersHoldsUpFewCopies(t *testing.T) {
	v := newVenue(t)
	silent, owner, onlooker := v.joinAs(newKey(), wire.Hello{}, silence), v.join(wire.Hello{}), v.guest()
	// Objects this large give a keeper weeks to answer.
	huge := func(i int) *wire.Put {
		put := large(fmt.Sprint(i), "k")
		put.Size = wire.MaxSize
		return put
	}
	owner.putMany(200, huge)
	eventually(t, "orders", func() bool { return silent.timesAsked() > 0 })
	sound := v.join(wire.Hello{})
	onlooker.awaitHolders(owner.put(huge(200)), owner, sound)
	if silent.timesAsked() > 2 {
		t.Errorf("it was given %d orders", silent.timesAsked())
	}
}

func TestAHolderThatFoundNoRoomOnTheListIsFoundWhenNeeded(t *testing.T) {
	v := newVenue(t)
	var all []*device
	for i := range 5 {
		all = append(all, v.join(wire.Hello{Position: &wire.Point{Lat: float64(i)}}))
	}
	id, unlisted := all[0].put(large("clip", "k")), all[4]
	unlisted.mu.Lock()
	unlisted.has = id
	unlisted.mu.Unlock()
	for _, d := range all[1:4] {
		d.ok(wire.Request{Hold: []wire.ObjectID{id}})
	}
	unlisted.ok(wire.Request{Hold: []wire.ObjectID{id}})
	for _, d := range all[:4] {
		d.Close()
	}
	v.guest().awaitHolders(id, unlisted)
}

func TestAKeeperThatIsDisplacedIsTold(t *testing.T) {
	v := newVenue(t)
	here := wire.Hello{Position: stand}
	owner := v.join(here)
	id := owner.put(large("clip", "k"))
	var strayed []*device
	for range 5 {
		d := v.join(here)
		eventually(t, "a copy", func() bool { return slices.Contains(owner.holders(id), d.id) })
		d.ok(wire.Request{Move: &wire.Move{Position: carPark}})
		strayed = append(strayed, d)
	}
	eventually(t, "the oldest to be told", func() bool { return strayed[0].wasToldToReview(id) })
	if standings := strayed[0].ok(wire.Request{Hold: []wire.ObjectID{id}}).Standings; standings[0] != wire.Spare {
		t.Errorf("its copy stands as %v", standings)
	}
}
