package cluster_test

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/basil"
	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/testpace"
)

func (f *fixture) device(server int, guest bool) *basil.Device {
	f.t.Helper()
	d, err := basil.Open(f.t.Context(), basil.Config{Dir: f.t.TempDir(), Addrs: f.Addrs()[server : server+1], Guest: guest})
	f.check(err)
	f.t.Cleanup(func() { f.check(d.Close()) })
	return d
}

func TestADeviceThatFailsWithItsServerStopsBeingListed(t *testing.T) {
	testpace.Waits(t)
	f := start(t, 3)
	leader := f.leaders()[0]
	doomed := (leader + 1) % 3
	survivor, onlooker := f.device(leader, false), f.device(leader, true)
	o, err := survivor.Put(t.Context(), "k", bytes.NewReader(make([]byte, 1000)), basil.Meta{})
	f.check(err)

	// Unlike a basil.Device, this one will not look for another server.
	public, key, _ := ed25519.GenerateKey(nil)
	line, err := wire.Dial(t.Context(), f.Addrs()[doomed], nil, key, nil, func(net.Addr) (wire.Hello, error) {
		return wire.Hello{Device: wire.DeviceOf(public), Namespace: "default"}, nil
	})
	f.check(err)
	defer line.Close()
	_, err = line.Call(t.Context(), &wire.Request{Hold: []wire.ObjectID{wire.ObjectID(o.ID)}})
	f.check(err)
	if holders, err := onlooker.Holders(t.Context(), o.ID); len(holders) != 2 {
		t.Fatalf("the holders are %v (%v)", holders, err)
	}

	// The survivor's first lease is the older, so it is still listed only if renewed.
	f.check(f.Stop(doomed))
	f.eventually("one lease to run out", func() bool {
		holders, _ := onlooker.Holders(t.Context(), o.ID)
		return slices.Equal(holders, []string{survivor.ID()})
	})
}

func TestASubscriptionIsToldOfAPutThatWasInFlight(t *testing.T) {
	testpace.Waits(t)
	f := startLinked(t, 9)
	groupOf, inGroup := make(map[int]int), make(map[int]int)
	for group, g := range f.ok("GET /v1/status", "").Groups {
		for _, name := range g.Servers {
			groupOf[index(name)], inGroup[group] = group, index(name)
		}
	}
	d := f.device(inGroup[2], false)
	f.ok("POST basil:default/repartition", `{"axis":"size","cuts":[0,1000]}`)
	text := "0"
	for homeOf(fmt.Sprintf("%x", sha256.Sum256([]byte(text)))) != 0 {
		text += "0"
	}

	// The object's home is group 0, and cannot feed it to its region, group 1.
	f.links.cut(func(l link) bool {
		for to, group := range groupOf {
			if f.PeerAddr(to) == l.to {
				return groupOf[l.from]+group == 1
			}
		}
		return false
	})
	put := make(chan error, 1)
	go func() {
		_, err := d.Put(t.Context(), "k", strings.NewReader(text), basil.Meta{})
		put <- err
	}()
	f.eventually("the home to commit", func() bool {
		return f.at(inGroup[2], fmt.Sprintf("GET basil:default/records/%x", sha256.Sum256([]byte(text))), "").HTTP == 200
	})
	heal := time.AfterFunc(300*time.Millisecond, func() { f.links.cut(func(link) bool { return false }) })
	defer heal.Stop()

	told := 0
	for _, err := range d.GetUntil(t.Context(), "k", client.Filter{}, time.Now().Add(100*time.Millisecond)) {
		f.check(err)
		told++
	}
	if f.check(<-put); told != 1 {
		t.Errorf("told of it %d times", told)
	}
}

func TestDevicesAreRefusedByNamePastEachLimit(t *testing.T) {
	testpace.Waits(t)
	f := start(t, 1)
	dial := func(namespace string, guest bool) (*wire.Uplink, error) {
		public, key, _ := ed25519.GenerateKey(nil)
		line, err := wire.Dial(t.Context(), f.Addrs()[0], nil, key, nil, func(net.Addr) (wire.Hello, error) {
			return wire.Hello{Device: wire.DeviceOf(public), Namespace: namespace, Guest: guest}, nil
		})
		if err == nil {
			t.Cleanup(line.Close)
		}
		return line, err
	}
	wantRefusal := func(err error, mention string) {
		t.Helper()
		if err == nil || !strings.Contains(err.Error(), mention) {
			t.Errorf("got %v, want %q", err, mention)
		}
	}
	follow := func(line *wire.Uplink) error {
		stream, err := line.Open(&wire.Request{Follow: &wire.Follow{}})
		f.check(err)
		_, err = line.Next(stream)
		return err
	}

	reader, err := dial("misspelt", true)
	f.check(err)
	for _, req := range []wire.Request{{Keys: &wire.Keys{}}, {Find: &wire.Find{Limit: 1}}, {Delete: &wire.Delete{Key: "k"}}} {
		_, err := reader.Call(t.Context(), &req)
		f.check(err)
	}
	var last *wire.Uplink
	for _, namespace := range []string{"a", "b"} {
		last, err = dial(namespace, false)
		f.check(err)
		f.check(follow(last))
	}
	wantRefusal(follow(last), "limit of 2 subscriptions")
	_, err = reader.Call(t.Context(), &wire.Request{Declare: &wire.Declare{}})
	wantRefusal(err, "at most 2 namespaces")
	_, err = dial("a", true)
	f.check(err)
	_, err = dial("a", true)
	wantRefusal(err, "limit of 4 devices")
}
