package cluster_test

import (
	"bytes"
	"crypto/ed25519"
	"errors"
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/parterre-kv/parterre/basil"
	"github.com/parterre-kv/parterre/cluster"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/edge"
	"github.com/parterre-kv/parterre/internal/basil/shelf"
	"github.com/parterre-kv/parterre/internal/basil/transfer"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/testpace"
)

const kib = 1 << 10

// uploads returns how many transfers a device that asks for none has answered,
// directly or through the edge, and all the bytes that it has sent.
func uploads(d *basil.Device) (times, bytes int64) {
	t := d.Traffic()
	return t.Peers.MessagesSent, t.Peers.BytesSent + t.Edge.BytesSent
}

func TestEightyDevicesFetchOneObjectAndItsOwnerUploadsItAtMostThreeTimes(t *testing.T) {
	testpace.Works(t)
	const size = 600 * kib
	v := startVenue(t, 3, func(cfg *cluster.Config) { cluster.SetEdgeLimits(cfg, edge.Standard()) })
	together := func(c *basil.Config) { c.Position = nil } // so the edge orders copies too
	owner, late := v.open(together), v.open(asGuest)
	crowd := make([]*basil.Device, 80)
	for i := range crowd {
		crowd[i] = v.open(together, func(c *basil.Config) { c.RelayOnly = i%5 == 0 })
	}

	lone := v.put(owner, "lone", randomBytes(size))
	v.eventually("the copies", func() bool { holders, _ := late.Holders(v.ctx, lone.ID); return len(holders) == 3 })
	guest := v.open(asGuest)
	v.check(v.fetch(guest, lone))
	if got := guest.Traffic(); v.cached(late, lone) || got.Peers.MessagesSent != 1 || got.Edge.MessagesSent > 3 {
		t.Errorf("a lone fetch took %+v", got)
	}

	timesBefore, bytesBefore := uploads(owner)
	o := v.put(owner, "clip", randomBytes(size))
	v.check(v.fetchAll(crowd, o)())
	v.eventually("the copies", func() bool { holders, _ := late.Holders(v.ctx, o.ID); return len(holders) >= 3 })
	times, bytes := uploads(owner)
	times, bytes = times-timesBefore, bytes-bytesBefore
	if t.Logf("the owner made %d uploads, and sent %.2f times the size", times, float64(bytes)/size); times > 3 || bytes > 3*size*102/100 {
		t.Error("that is over three")
	}

	for _, d := range crowd {
		v.check(d.Close())
	}
	v.check(owner.Close())
	v.check(v.fetch(late, o))
}

func TestAPopularObjectStaysUntilItIsRemovedOrCrowdedOut(t *testing.T) {
	testpace.Waits(t)
	const size = 300 * kib
	v := startVenue(t, 1, func(cfg *cluster.Config) { cfg.PopularBytes = 4 * size })
	owner := v.open()

	huge := v.put(owner, "huge", randomBytes(size+1))
	if v.crowd(huge); v.cached(owner, huge) {
		t.Error("an object of over a quarter of the limit was cached")
	}

	var objects []basil.Object
	for i := range 5 {
		objects = append(objects, v.put(owner, "k", randomBytes(size)))
		if v.crowd(objects[i]); i == 2 {
			v.check(v.fetch(v.open(asGuest), objects[0]))
		}
	}
	for i, o := range objects {
		if v.cached(owner, o) != (i != 1) {
			t.Errorf("is object %d cached? %v", i, i == 1)
		}
	}
	v.awaitBlocks(size, size, size, size)

	reader := v.speak()
	read := func(o basil.Object, offset int64) ([]byte, error) {
		stream, err := reader.Open(&wire.Request{Read: &wire.Read{ID: wire.ObjectID(o.ID), Offset: offset}})
		v.check(err)
		defer stream.Close()
		if _, err := reader.Next(stream); err != nil {
			return nil, err
		}
		return io.ReadAll(stream)
	}
	if rest, err := read(objects[0], 7); len(rest) != size-7 {
		t.Errorf("read %d bytes from an offset: %v", len(rest), err)
	}
	for _, offset := range []int64{-1, size} {
		if _, err := read(objects[0], offset); !api.Is(err, api.BadRequest) {
			t.Errorf("at offset %d: %v", offset, err)
		}
	}
	v.check(owner.Remove(v.ctx, objects[0].ID))
	if _, err := read(objects[0], 0); !api.Is(err, api.NotFound) {
		t.Errorf("after its removal: %v", err)
	}
	v.awaitBlocks(size, size, size)

	// The server comes back to blocks that are lost, and to one that nothing knows of.
	v.check(v.Stop(0))
	files := v.blockFiles()
	v.check(os.Rename(files[0], filepath.Join(filepath.Dir(files[0]), "stray.0")))
	for _, file := range files[1:] {
		v.check(os.Remove(file))
	}
	v.check(v.Restart(0))
	v.eventually("the owner to be back", func() bool { holders, _ := v.guests(1)[0].Holders(v.ctx, huge.ID); return len(holders) == 1 })
	v.check(v.fetch(v.open(asGuest), objects[2]))
	if v.cached(owner, objects[2]) {
		t.Error("an object whose blocks are lost is still offered")
	}
	v.awaitBlocks()
}

// speak connects a guest that speaks the protocol itself.
func (v venue) speak() *wire.Uplink {
	line, _ := v.speakAs(wire.Hello{Guest: true})
	return line
}

func (v venue) speakAs(hello wire.Hello) (*wire.Uplink, ed25519.PrivateKey) {
	public, key, _ := ed25519.GenerateKey(nil)
	hello.Device, hello.Namespace = wire.DeviceOf(public), "default"
	line, err := wire.Dial(v.ctx, v.Addrs()[0], nil, key, nil, func(net.Addr) (wire.Hello, error) { return hello, nil })
	v.check(err)
	v.t.Cleanup(line.Close)
	return line, key
}

// makePopular counts two devices in, which then download nothing.
func (v venue) makePopular(o basil.Object) {
	for range 2 {
		_, err := v.speak().Call(v.ctx, &wire.Request{Fetch: &wire.Fetch{ID: wire.ObjectID(o.ID)}})
		v.check(err)
	}
}

// faultyOwner publishes an object, and calls fault halfway through each upload.
// It also returns the count of those.
func (v venue) faultyOwner(data []byte, fault func(dir string, line *wire.Uplink)) (basil.Object, *atomic.Int64) {
	line, key := v.speakAs(wire.Hello{Position: &wire.Point{Lon: 90}})
	dir := v.t.TempDir()
	store, err := shelf.Open(dir, 1<<30, func(wire.ObjectID) {})
	v.check(err)
	stored, err := store.Put(v.ctx, bytes.NewReader(data), 0)
	v.check(err)
	stored.End(true)
	identity, err := transfer.NewIdentity(key)
	v.check(err)
	meter := new(wire.Meter)
	server := transfer.NewServer(transfer.ServerConfig{
		Identity: identity, Shelf: store, Meter: meter, Logger: slog.New(slog.DiscardHandler), Lacking: func(wire.ObjectID) {},
		Admit: func(wire.DeviceID, wire.ObjectID, []byte) error { return nil },
	})
	var serving sync.WaitGroup
	serving.Go(func() {
		for stream, err := line.Accept(); err == nil; stream, err = line.Accept() {
			if order, _ := wire.Receive[wire.Order](stream, nil, wire.MaxRequest); order.Serve {
				server.Relayed(v.ctx, &tripwire{Conn: stream, left: len(data) / 2, trip: func() { fault(dir, line) }})
			}
		}
	})
	v.t.Cleanup(func() {
		line.Close()
		serving.Wait()
		store.Close()
	})
	_, err = line.Call(v.ctx, &wire.Request{Put: &wire.Put{ID: stored.ID, Size: stored.Size, Keys: []string{"k"}}})
	v.check(err)
	return basil.Object{ID: basil.ID(stored.ID)}, &meter.MessagesSent
}

type tripwire struct {
	net.Conn
	left int
	trip func()
}

func (w *tripwire) Write(b []byte) (int, error) {
	if w.left > 0 && len(b) >= w.left {
		w.trip()
	}
	w.left -= len(b)
	return w.Conn.Write(b)
}

func TestAPullPassesOverAHolderThatFails(t *testing.T) {
	const size = 1024 * kib
	for name, fault := range map[string]func(dir string, line *wire.Uplink){
		"leaves": func(_ string, line *wire.Uplink) { line.Close() },
		"stalls": func(_ string, line *wire.Uplink) { <-line.Done() },
		"lies": func(dir string, _ *wire.Uplink) {
			files, _ := filepath.Glob(filepath.Join(dir, strings.Repeat("?", 64)+".*"))
			_ = os.WriteFile(files[0], make([]byte, size), 0)
		},
	} {
		t.Run(name, func(t *testing.T) {
			testpace.Waits(t)
			v := startVenue(t, 1, func(*cluster.Config) {})
			data, spare := randomBytes(size), v.open()
			o, begun := v.faultyOwner(data, fault)
			v.put(spare, "k", data)
			v.makePopular(o)
			guests := v.guests(2)
			v.check(v.fetchAll(guests, o)())
			if spares, _ := uploads(spare); begun.Load() != 1 || spares != 1 || guests[0].Traffic().Peers.BytesReceived > 0 {
				t.Errorf("the owner began %d uploads and the spare %d; a guest's traffic was %+v", begun.Load(), spares, guests[0].Traffic())
			}
			v.awaitBlocks(size)
		})
	}
}

func TestACrowdOutlastsTheServerThatPullsForIt(t *testing.T) {
	testpace.Waits(t)
	const size = 2048 * kib
	v := startVenue(t, 3, func(*cluster.Config) {})
	link := newWAN(t)
	link.lead(v.Addrs()[0])
	link.up.limit.Store(size / 2)
	owner := v.open(func(c *basil.Config) { c.Addrs = []string{link.addr()} })
	o := v.put(owner, "k", randomBytes(size))
	v.makePopular(o)
	guests := v.guests(4)
	wait := v.fetchAll(guests, o)
	puller := v.whoLogged("pulling")
	v.eventually("some blocks", func() bool { return link.up.held() && len(v.blockFiles()) > 0 })
	v.Kill(puller)
	link.lead(v.Addrs()[(puller+1)%3])
	v.check(wait())

	v.check(v.Restart(puller))
	v.eventually("a pull to succeed", func() bool { v.crowd(o); return v.cached(owner, o) })
	v.awaitBlocks(size)
	v.check(owner.Remove(v.ctx, o.ID))
	v.Kill(puller)
	v.check(v.Restart(puller))
	v.awaitBlocks()
}

func TestCrowdsAreServedWhileTheLowerTierIsDown(t *testing.T) {
	testpace.Waits(t)
	v := startVenue(t, 1, func(cfg *cluster.Config) { cfg.Cache.Memory = 1024 * kib })
	obstacle := filepath.Join(v.Settings(0).Dir, "blocks")
	v.check(errors.Join(os.RemoveAll(obstacle), os.WriteFile(obstacle, nil, 0o600)))
	owner := v.open()
	small, large := v.put(owner, "k", randomBytes(kib)), v.put(owner, "k", randomBytes(2048*kib))
	v.crowd(small)
	v.crowd(large)
	if !v.cached(owner, small) || v.cached(owner, large) {
		t.Error("want only what fits in memory to be cached")
	}
	v.check(os.Remove(obstacle))
	v.awaitBlocks(kib)
}
