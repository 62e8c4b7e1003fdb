package cluster_test

import (
	"errors"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/basil"
	"github.com/parterre-kv/parterre/cluster"
	"github.com/parterre-kv/parterre/internal/basil/edge"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/testpace"
)

func TestCrowdsWaitForRoomInTheCache(t *testing.T) {
	testpace.Waits(t)
	const size = 300 * kib
	v := startVenue(t, 1, func(cfg *cluster.Config) {
		cluster.SetEdgeLimits(cfg, edge.Standard())
		cfg.PopularBytes = 4 * size
	})
	var owners []*basil.Device
	var objects []basil.Object
	for i := range 6 {
		owners = append(owners, v.open())
		objects = append(objects, v.put(owners[i], "k", randomBytes(size)))
		v.makePopular(objects[i])
	}
	var waits []func() error
	guests := v.guests(4)
	for _, o := range objects {
		waits = append(waits, v.fetchAll(guests, o))
	}
	for _, wait := range waits {
		v.check(wait())
	}
	for _, guest := range guests {
		if got := guest.Traffic().Peers; got.MessagesSent > 0 {
			t.Errorf("a guest was sent to the owners: %+v", got)
		}
	}
	v.awaitBlocks(size, size, size, size)
}

// drip lets a link carry a little at a time, though enough not to stall.
func (v venue) drip(valve *valve) {
	valve.limit.Store(valve.passed.Load() + 64*kib)
	go func() {
		for tick := time.Tick(time.Second / 2); v.ctx.Err() == nil && valve.limit.Load() > 0; <-tick {
			valve.limit.Add(64 * kib)
		}
	}()
}

func TestPullsFromASlowHolder(t *testing.T) {
	const size = 4096 * kib
	begin := func(t *testing.T, adjust func(*cluster.Config)) (v venue, link *wan, slow *basil.Device, data []byte) {
		testpace.Waits(t)
		v, link = startVenue(t, 1, adjust), newWAN(t)
		link.lead(v.Addrs()[0])
		return v, link, v.open(func(c *basil.Config) { c.Addrs = []string{link.addr()} }), randomBytes(size)
	}
	t.Run("go on to another", func(t *testing.T) {
		v, link, owner, data := begin(t, func(cfg *cluster.Config) { cluster.SetEdgeLimits(cfg, edge.Standard()) })
		o, spare := v.put(owner, "k", data), v.open()
		v.put(spare, "k", data)
		v.makePopular(o)
		v.drip(&link.up)
		v.check(v.fetch(v.open(asGuest), o))
		if times, _ := uploads(spare); times != 1 || link.up.passed.Load() > size/3 {
			t.Errorf("the slow holder sent %d bytes, and the other made %d uploads", link.up.passed.Load(), times)
		}
	})
	t.Run("end with the object", func(t *testing.T) {
		v, link, holder, data := begin(t, func(*cluster.Config) {})
		owner := v.open(asGuest) // which serves nothing
		o := v.put(owner, "k", data)
		v.put(holder, "k", data)
		v.makePopular(o)
		link.up.limit.Store(link.up.passed.Load() + size/4)
		wait := v.fetchAll(v.guests(1), o)
		v.eventually("some blocks", func() bool { return link.up.held() && v.blocksInMemory() > 0 })
		v.drip(&link.up)
		v.check(owner.RemoveFromAll(v.ctx, o.ID))
		if err := wait(); !errors.Is(err, basil.ErrNotFound) {
			t.Errorf("fetching a removed object: %v", err)
		}
		if v.awaitBlocks(); link.up.passed.Load() > size/2 {
			t.Errorf("the pull went on for %d bytes", link.up.passed.Load())
		}
	})
}

func TestAnEvictedObjectIsPulledFromOthersThanItsOwner(t *testing.T) {
	testpace.Waits(t)
	v := startVenue(t, 1, func(cfg *cluster.Config) { cfg.PopularBytes = 4 * kib })
	owner, spare, other := v.open(), v.open(), v.open()
	data := randomBytes(kib)
	o := v.put(owner, "k", data)
	v.put(spare, "k", data)
	pull := func(o basil.Object) {
		v.eventually("a pull", func() bool {
			reply, err := v.speak().Call(v.ctx, &wire.Request{Fetch: &wire.Fetch{ID: wire.ObjectID(o.ID)}})
			return err == nil && reply.Object.Cached
		})
	}
	pull(o)
	for v.cached(other, o) {
		pull(v.put(other, "k", randomBytes(kib)))
	}
	pull(o)
	owners, _ := uploads(owner)
	if spares, _ := uploads(spare); owners != 1 || spares != 1 {
		t.Errorf("the owner made %d uploads, and the spare %d", owners, spares)
	}
}
