package basil_test

import (
	"bytes"
	"context"
	"errors"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/basil"
	"github.com/parterre-kv/parterre/client"
)

func TestOpenRefusesBadSettings(t *testing.T) {
	v := newVenue(t)
	for mention, spoil := range map[string]option{
		"no folder": inDir(""),
		"negative":  quota(-1),
		"no server": func(c *basil.Config) { c.Addrs = nil },
		"HOST:PORT": through("localhost"),
		`"../up"`:   inNamespace("../up"),
		"latitude":  func(c *basil.Config) { c.Position = &client.Point{Lat: 100} },
	} {
		config := basil.Config{Dir: t.TempDir(), Addrs: v.addrs}
		spoil(&config)
		v.fails(errOf(basil.Open(v.ctx, config)), basil.ErrInvalid, mention)
	}
}

func TestOpenPassesOverAServerThatIsDown(t *testing.T) {
	v := newVenue(t)
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			conn.Close()
		}
	}()
	config := basil.Config{Dir: t.TempDir(), Addrs: []string{listener.Addr().String()}}
	v.fails(errOf(basil.Open(v.ctx, config)), basil.ErrUnavailable, config.Addrs[0])
	v.join(inDir(config.Dir), func(c *basil.Config) { c.Addrs = append(config.Addrs, c.Addrs...) }).say("k", "hello")
}

func TestOpenPassesOverAServerThatIsFrozen(t *testing.T) {
	v := newVenue(t)
	frozen := must(net.Listen("tcp", "127.0.0.1:0")) // connects, and never speaks
	defer frozen.Close()
	ctx, cancel := context.WithTimeout(v.ctx, 12*time.Second) // less than a handshake may take
	defer cancel()
	d, err := basil.Open(ctx, basil.Config{Dir: t.TempDir(), Namespace: v.namespace, Addrs: []string{frozen.Addr().String(), v.addrs[0]}})
	v.ok(err)
	v.ok(d.Close())
}

func TestCloseEndsCalls(t *testing.T) {
	v := newVenue(t)
	link := v.proxy()
	a := v.join(through(link.addr))
	o, s := a.share("k", 1000), must(a.Subscribe(v.ctx, basil.Interest{}))
	link.allowance.Store(0)
	calling := background(func() error { return errOf(a.Stat(v.ctx, o.ID)) })
	following := background(func() error { return errOf(drain(s.Objects(v.ctx), 0)) })
	v.eventually("the answer is lost", func() bool { return link.allowance.Load() < 0 })
	v.ok(a.Close())
	for _, err := range []error{
		calling(), following(), a.fetch(o), a.Remove(v.ctx, o.ID), errOf(drain(s.More(v.ctx, 1), 0)), errOf(a.Subscribe(v.ctx, basil.Interest{})),
		s.Postpone(o), errOf(drain(s.Postponed(v.ctx), 0)),
		errOf(a.Put(v.ctx, "k", bytes.NewReader(noise(1000)), basil.Meta{})), errOf(a.Put(v.ctx, "k", strings.NewReader(""), basil.Meta{})),
	} {
		v.fails(err, basil.ErrClosed, "device is closed")
	}
}

func TestWriteWhoseAnswerIsLost(t *testing.T) {
	v := newVenue(t)
	link := v.proxy()
	a, b := v.join(through(link.addr)), v.join()
	removed, unlinked, data := a.say("k", "one"), a.say("k", "two"), noise(1000)
	link.allowance.Store(0)
	ctx, cancel := context.WithCancel(v.ctx)
	defer cancel()
	putting := background(func() error { return errOf(a.Put(ctx, "put", bytes.NewReader(data), basil.Meta{})) })
	removing := background(func() error { return a.Remove(v.ctx, removed.ID) })
	unlinking := background(func() error { return a.Unlink(v.ctx, "k", unlinked.ID) })
	v.eventually("all three are applied", func() bool { return strings.Join(must(b.ListKeys(v.ctx, "")), " ") == "put" })

	cancel()
	v.fails(putting(), context.Canceled, "may have happened")
	link.cut()
	v.ok(errors.Join(removing(), unlinking()))
	v.ok(b.fetch(basil.Object{ID: hashOf(data)}))
	v.fails(a.Remove(v.ctx, removed.ID), basil.ErrNotFound, "no object")
}

func TestCallsWaitOutARestartOfTheEdge(t *testing.T) {
	v := newVenue(t)
	cluster := v.ownCluster(1)
	a := v.join()
	s := must(a.Subscribe(v.ctx, basil.Interest{}))
	v.ok(cluster.Stop(0))
	ctx, cancel := context.WithTimeout(v.ctx, 50*time.Millisecond)
	defer cancel()
	here := client.Point{Lat: 50, Lon: 8}
	err := a.Move(ctx, &here)
	v.fails(err, basil.ErrUnavailable, "time ran out")
	if !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("%v is not the context's error", err)
	}

	v.ok(cluster.Restart(0))
	if o := a.say("k", "back"); *o.Position != here {
		t.Errorf("it came back at %v", o.Position)
	}
	v.tells(s, "back")
}

func TestDevicesMoveToAServerThatTheyWereNotGiven(t *testing.T) {
	v := newVenue(t)
	cluster := v.ownCluster(3)
	a, b, c := v.join(through(v.addrs[0]), relayOnly), v.join(through(v.addrs[0])), v.join(through(v.addrs[1]))
	o := a.share("file", 100_000)
	s := must(b.Subscribe(v.ctx, basil.Interest{Filter: basil.Key("k")}))
	c.say("k", "before")
	v.ok(cluster.Stop(0))
	c.say("k", "during")
	a.say("k", "after")
	if got := must(drain(s.Objects(v.ctx), 3)); !sameWords(got, "before during after") {
		t.Errorf("was told of %q", got)
	}
	v.ok(b.fetch(o))
}

func TestUnlinkWhoseAnswerIsLostLeavesAnothersLink(t *testing.T) {
	v := newVenue(t)
	link := v.proxy()
	owner, a := v.join(), v.join(through(link.addr))
	o := owner.say("x/y", "shared")
	v.ok(a.LinkInAll(v.ctx, "x/y", o.ID))
	link.allowance.Store(0)
	unlinking := background(func() error { return a.UnlinkFromAll(v.ctx, "x/y", o.ID) })
	v.eventually("it is applied", func() bool { return len(must(owner.Stat(v.ctx, o.ID)).Keys) == 1 })
	sent := a.Traffic().Edge.MessagesSent
	removing := background(func() error { return a.Remove(v.ctx, o.ID) })
	v.eventually("the removal is in doubt too", func() bool { return a.Traffic().Edge.MessagesSent > sent })

	link.cut()
	v.ok(unlinking())
	v.fails(removing(), basil.ErrForbidden, "owner")
	v.fails(a.Unlink(v.ctx, "x/y", o.ID), basil.ErrForbidden, "x/y")
}
