package basil_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/parterre-kv/parterre/basil"
)

const mib = 1 << 20

func about(got, want int64) bool { return got >= want && got < want+want/4 }

func TestBytesGoDirectlyOrThroughTheEdge(t *testing.T) {
	for name, test := range map[string]struct {
		holder, requester []option
		relayed           bool
	}{
		"direct":             {},
		"holder is hidden":   {holder: []option{relayOnly}, relayed: true},
		"requester is timid": {requester: []option{relayOnly}, relayed: true},
	} {
		t.Run(name, func(t *testing.T) {
			v := newVenue(t)
			a, b := v.join(test.holder...), v.join(test.requester...)
			v.ok(b.fetch(basil.Object{ID: a.share("k", mib).ID}))
			traffic := b.Traffic()
			used, other := traffic.Peers, traffic.Edge
			if test.relayed {
				used, other = other, used
			}
			if !about(used.BytesReceived, mib) || other.BytesReceived > 4096 || traffic.Peers.MessagesSent != 1 {
				t.Errorf("the traffic was %+v", traffic)
			}
		})
	}
}

func TestFetchesShareOneDownloadAndLaterOnesAreFree(t *testing.T) {
	v := newVenue(t)
	a, b := v.join(), v.join(asGuest)
	o := a.share("k", mib)
	var fetches errgroup.Group
	for range 10 {
		fetches.Go(func() error { return b.fetch(o) })
	}
	v.ok(fetches.Wait())
	traffic := b.Traffic()
	r := must(b.Fetch(v.ctx, o))
	defer r.Close()
	if later := b.Traffic(); !about(traffic.Peers.BytesReceived, mib) || later.Edge.MessagesSent != 2 || later.Peers != traffic.Peers {
		t.Errorf("the traffic was %+v, and then %+v", traffic, later)
	}
	v.ok(b.Close())
	if must(r.Seek(-10, io.SeekEnd)); len(must(io.ReadAll(r))) != 10 {
		t.Error("the reader does not outlast the device")
	}
}

func TestDownloaderServesToo(t *testing.T) {
	v := newVenue(t)
	a, b, c := v.join(), v.join(), v.join()
	o := a.share("k", 1000)
	v.ok(b.fetch(o))
	c.awaitHolders(o.ID, b, a)
	v.ok(errors.Join(a.Close(), b.Close()))
	c.awaitHolders(o.ID)
	v.fails(c.fetch(o), basil.ErrUnavailable, "online")
	b.twin()
	v.ok(c.fetch(o))
	v.fails(c.fetch(basil.Object{ID: hashOf([]byte("unknown"))}), basil.ErrNotFound, "no object")
	v.fails(v.join(inNamespace("elsewhere")).fetch(o), basil.ErrNotFound, "no object")
}

func TestCloseTellsOfTheLastDownload(t *testing.T) {
	v := newVenue(t)
	a, b := v.join(), v.join()
	v.ok(errors.Join(b.fetch(a.share("k", 1000)), b.Close()))
	if sent := b.Traffic().Edge.MessagesSent; sent != 3 {
		t.Errorf("sent %d messages, not a hello, a locate and a hold", sent)
	}
}

func TestDamagedCopyIsPassedOverAndDropped(t *testing.T) {
	v := newVenue(t)
	a, b, c := v.join(), v.join(), v.join()
	o := a.share("k", 200_000)
	v.ok(b.fetch(o))
	c.awaitHolders(o.ID, b, a)
	b.damage(o)
	if v.ok(c.fetch(o)); !about(c.Traffic().Peers.BytesReceived, 2*o.Size) {
		t.Errorf("the traffic was %+v", c.Traffic())
	}
	c.awaitHolders(o.ID, a)
	b.awaitState(o.ID, "")

	c.damage(o)
	v.ok(c.fetch(o))
}

func TestHolderThatHasLostItsStoreIsStruckOff(t *testing.T) {
	v := newVenue(t)
	a, b, c := v.join(), v.join(), v.join()
	o := a.share("k", 1000)
	v.ok(errors.Join(b.fetch(o), b.Close(), os.Remove(b.file(o.ID))))
	c.awaitHolders(o.ID, b.twin(), a)
	v.ok(c.fetch(o))
	c.awaitHolders(o.ID, a)
}

func TestDownloadResumes(t *testing.T) {
	for _, restart := range []bool{false, true} {
		t.Run(map[bool]string{false: "after a break", true: "after a restart"}[restart], func(t *testing.T) {
			v := newVenue(t)
			link := v.proxy()
			a, b := v.join(), v.join(relayOnly, through(link.addr))
			o := a.share("k", 4*mib)
			link.allowance.Store(3 * mib)
			wait := background(func() error { return b.fetch(o) })
			v.eventually("the link is silent", func() bool { return link.allowance.Load() < 0 })
			want := o.Size
			if restart {
				b = b.restart(through(v.addrs[0]))
				v.fails(wait(), basil.ErrClosed, "closed")
				want = o.Size - must(os.Stat(b.file(o.ID))).Size()
				v.ok(b.fetch(o))
			} else {
				link.cut()
				v.ok(wait())
			}
			if got := b.Traffic().Edge.BytesReceived; !about(got, want) || restart && got > 2*mib {
				t.Errorf("received %d bytes, want about %d", got, want)
			}
		})
	}
}

func TestCanceledFetchLeavesTheOthersTheirDownload(t *testing.T) {
	v := newVenue(t)
	link := v.proxy()
	a, b := v.join(), v.join(through(link.addr))
	o := a.share("k", 1000)
	link.allowance.Store(0)
	ctx, cancel := context.WithCancel(v.ctx)
	defer cancel()
	first := background(func() error { return errOf(b.Fetch(ctx, o)) })
	v.eventually("the first has started it", func() bool { return link.allowance.Load() < 0 })
	second := background(func() error { return b.fetch(o) })
	v.ok(b.fetch(a.say("k", "an inline object waits for nobody")))
	cancel()
	v.fails(first(), context.Canceled, "canceled")
	link.cut()
	v.ok(second())
}

func TestQuota(t *testing.T) {
	v := newVenue(t)
	a, b := v.join(), v.join(quota(3000))
	first, second, third, huge := a.share("k", 1000), a.share("k", 1000), a.share("k", 1000), a.share("k", 2001)
	b.share("own", 1000)
	v.fails(b.fetch(huge), basil.ErrQuota, "3000")
	v.fails(errOf(b.Put(v.ctx, "own", bytes.NewReader(noise(2001)), basil.Meta{})), basil.ErrQuota, "3000")
	if peers := b.Traffic().Peers; peers != (basil.Flow{}) {
		t.Errorf("bytes moved: %+v", peers)
	}
	v.ok(errors.Join(b.fetch(first), b.fetch(second)))
	a.awaitHolders(first.ID, b)
	v.ok(b.fetch(third))
	a.awaitHolders(first.ID)
	a.awaitHolders(second.ID, b)
}

func TestQuotaIsRememberedForEachNamespace(t *testing.T) {
	v := newVenue(t)
	a, b := v.join(), v.join(asGuest, quota(3000))
	o := a.share("k", 3001)
	b = b.restart(quota(0))
	v.fails(b.fetch(o), basil.ErrQuota, "3000")
	b.twin(inNamespace(v.namespace+"-2")).share("k", 3001)

	// A sparse file stands for a download that is over the default quota.
	b = b.restart(quota(3 << 30))
	v.ok(errors.Join(b.fetch(o), b.Close(), os.Truncate(b.file(o.ID), 2<<30)))
	b = b.twin(quota(0))
	if b.share("k", 1000); b.file(o.ID) == "" {
		t.Error("leaving the quota out evicted a download")
	}
	if b.restart(quota(3000)).share("k", 1000); b.file(o.ID) != "" {
		t.Error("a lower quota evicted nothing")
	}
}

func TestNeighboursKeepCopiesUntilTheObjectGoes(t *testing.T) {
	v := newVenue(t)
	owner, keeper, reader := v.join(together), v.join(together), v.join(together, relayOnly)
	small, guest := v.join(together, quota(1999)), v.join(together, asGuest)
	o := owner.share("k", 1000)
	keeper.awaitState(o.ID, "kept")
	reader.awaitState(o.ID, "kept")
	v.eventually("both are listed", func() bool { return len(must(owner.Holders(v.ctx, o.ID))) == 2 })
	v.ok(owner.Close())
	v.ok(errors.Join(reader.fetch(o), v.join().fetch(o)))
	if small.file(o.ID) != "" || guest.file(o.ID) != "" {
		t.Error("a copy is on a guest, or takes more than half of a quota")
	}

	v.ok(keeper.Close())
	v.ok(owner.twin().Remove(v.ctx, o.ID))
	reader.awaitState(o.ID, "download")
	keeper.twin().awaitState(o.ID, "")
}

func TestAnotherVenueReleasesNothing(t *testing.T) {
	v := newVenue(t)
	a := v.join()
	own := a.share("k", 1000)
	a = a.restart(through(v.ownCluster(1).Addrs()[0]))
	there := a.share("k", 1000)
	v.ok(a.twin(asGuest).Remove(v.ctx, there.ID))
	a.awaitState(there.ID, "download") // So this venue has had its say.
	a.awaitState(own.ID, "own")
}

func TestGuestAloneUsesTheStore(t *testing.T) {
	v := newVenue(t)
	a, guest := v.join(), v.join(asGuest)
	put, fetched := guest.share("k", 1000), a.share("k", 1000)
	v.ok(guest.fetch(fetched))
	a.awaitHolders(put.ID)
	online := guest.restart(func(c *basil.Config) { c.Guest = false })
	a.awaitHolders(fetched.ID, online)
	v.ok(a.fetch(put))
}

func TestGuestBesideItsDevice(t *testing.T) {
	v := newVenue(t)
	guest := v.join(asGuest)
	guest.say("k", "takes no lock")
	a := guest.twin(func(c *basil.Config) { c.Guest = false })
	v.fails(errOf(basil.Open(v.ctx, a.config)), basil.ErrInvalid, "already open")
	if other := a.twin(inNamespace("another")); other.ID() != a.ID() || guest.ID() != a.ID() {
		t.Error("one folder has several identities")
	}

	o := a.share("k", 1000)
	v.ok(guest.fetch(o))
	v.fails(errOf(guest.Put(v.ctx, "k", bytes.NewReader(noise(257)), basil.Meta{})), basil.ErrInvalid, "open elsewhere")
	v.ok(errors.Join(guest.Remove(v.ctx, o.ID), guest.Close()))
	a.awaitState(o.ID, "download")
	if left := must(os.ReadDir(filepath.Join(a.config.Dir, "scratch"))); len(left) != 0 {
		t.Errorf("the guest left %v", left)
	}
}
