package client

import (
	"context"
	"net/http"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/regions"
)

// whoServes returns which of fakes got the one request that call makes.
func whoServes(t *testing.T, fakes []*fake, call func()) int {
	t.Helper()
	before := convert(fakes, func(f *fake) int { return len(f.requests()) })
	call()
	var servers []int
	for i, f := range fakes {
		for range len(f.requests()) - before[i] {
			servers = append(servers, i)
		}
	}
	if len(servers) != 1 {
		t.Fatalf("requests went to %v, want just one", servers)
	}
	return servers[0]
}

func whoWrites(t *testing.T, fakes []*fake, c *Collection, id string) int {
	t.Helper()
	return whoServes(t, fakes, func() { must(c.Put(t.Context(), id, nil)) })
}

func TestCallsByIDGoToTheHomeLeader(t *testing.T) {
	fakes, _ := fakeCluster(t, 7, written)
	c := open(t, testLimits(), fakes[0].addr)
	settle(t, c)
	for group := range fakes {
		id := idAt(group, len(fakes))
		writer, reader := whoWrites(t, fakes, c, id), whoServes(t, fakes, func() { must(c.Get(t.Context(), id)) })
		if writer != group || reader != group {
			t.Errorf("an id of group %d was written at %d and read at %d", group, writer, reader)
		}
	}
}

func TestBatchGoesToTheHomeOfMost(t *testing.T) {
	fakes, _ := fakeCluster(t, 3, answer(api.Results{Results: make([]api.Result, 4)}))
	c := open(t, testLimits(), fakes[0].addr)
	settle(t, c)
	ops := convert([]int{0, 2, 2, 1}, func(group int) Op { return OpDelete(idAt(group, 3)) })
	if got := whoServes(t, fakes, func() { must(c.Batch(t.Context(), ops)) }); got != 2 {
		t.Errorf("the batch went to %d", got)
	}
}

func TestSearchGoesToARegionItRead(t *testing.T) {
	fakes, _ := fakeCluster(t, 3, answer(api.Page{Regions: []int{2}}))
	c := open(t, testLimits(), fakes[0].addr)
	settle(t, c)
	first := map[int]bool{}
	for i := range 100 {
		search := func() { must(c.Search(t.Context(), Query{Filter: Lt("n", i)})) }
		first[whoServes(t, fakes, search)] = true
		if again := whoServes(t, fakes, search); again != 2 {
			t.Fatalf("a search that had read region 2 went to %d", again)
		}
	}
	if len(first) != 3 {
		t.Errorf("new searches went only to %v", first)
	}
}

func TestNewLeaderIsLearned(t *testing.T) {
	for _, oldLeaderFails := range []bool{true, false} {
		l := testLimits()
		if oldLeaderFails {
			l.refreshTroubled = 0
		} else {
			l.refresh = time.Millisecond
		}
		fakes, status := fakeCluster(t, 3, written)
		c := open(t, l, fakes[0].addr)
		settle(t, c)
		status.Groups[1].Leader, status.Servers[1].Up = "s2", !oldLeaderFails
		publish(fakes, status)
		if oldLeaderFails {
			fakes[1].hung.Store(true)
			c.client.limits.patience = 10 * time.Millisecond
		}
		eventually(t, "a write at the new leader", func() bool {
			must(c.Put(t.Context(), idAt(1, 3), nil))
			return c.client.router.leaderOf(1) == fakes[2].addr
		})
	}
}

func TestLearnedServersOutliveTheGivenOne(t *testing.T) {
	fakes, status := fakeCluster(t, 3, written)
	status.Groups = []api.Group{{Leader: "s0", Slots: [][2]int{{-5, 1 << 30}}}}
	publish(fakes, status)
	l := testLimits()
	l.patience = 10 * time.Millisecond
	c := open(t, l, fakes[0].addr)
	settle(t, c)
	fakes[0].hung.Store(true)
	if _, err := c.Put(t.Context(), "a", nil); err != nil {
		t.Error(err)
	}
}

func TestAdvertisedAddressesThatLeadAstray(t *testing.T) {
	strangers, _ := fakeCluster(t, 2, written)
	for name, addr := range map[string]string{
		"nowhere":         refusing(t),
		"another cluster": strangers[1].addr,
		"no address":      "",
	} {
		t.Run(name, func(t *testing.T) {
			fakes, status := fakeCluster(t, 2, written)
			status.Servers[1].Addr = addr
			publish(fakes, status)
			c := open(t, testLimits(), fakes[0].addr)
			settle(t, c)
			if got := whoWrites(t, fakes, c, idAt(1, 2)); got != 0 || slices.Contains(c.client.router.known(), addr) {
				t.Errorf("the write went to %d, and the client knows %v", got, c.client.router.known())
			}
		})
	}
}

func TestRemoteLoopbackIsNeverDialled(t *testing.T) {
	fakes, status := fakeCluster(t, 2, written)
	open(t, testLimits(), fakes[0].addr).client.router.learn("edge.invalid:7470", status)
	if n := fakes[0].connections.Load() + fakes[1].connections.Load(); n != 0 {
		t.Errorf("made %d connections to addresses that are local to another machine", n)
	}
}

func TestIsLocal(t *testing.T) {
	for addr, want := range map[string]bool{
		"127.0.0.1:1": true, "127.8.0.1:1": true, "[::1]:1": true, "LocalHost:1": true, ":1": true, "0.0.0.0:1": true,
		"192.0.2.1:1": false, "localhost.invalid:1": false,
	} {
		if isLocal(addr) != want {
			t.Errorf("isLocal(%q) is not %v", addr, want)
		}
	}
}

func TestSearchGoesToTheRegionOfItsRange(t *testing.T) {
	var cuts atomic.Pointer[api.Collection]
	cutAt := func(epoch uint64, low, high Value) {
		described := &api.Collection{Epoch: epoch, Axis: "y", Position: &api.Position{Lat: "y", Lon: "x"}}
		for group, bounds := range [][2]api.Value{{{}, low.doc()}, {low.doc(), high.doc()}, {high.doc(), {}}} {
			described.Regions = append(described.Regions, api.Region{Group: group, Bounds: map[string][2]api.Value{"y": bounds}})
		}
		cuts.Store(described)
	}
	// Every search claims to have read region 0, so hints lead nowhere else.
	fakes, _ := fakeCluster(t, 3, func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodGet {
			answer(*cuts.Load())(w, r)
		} else {
			answer(api.Page{Regions: []int{0}})(w, r)
		}
	})
	l := testLimits()
	l.refreshTroubled = time.Millisecond
	c := open(t, l, fakes[0].addr)
	settle(t, c)
	goesTo := func(group int, f Filter) bool {
		before := len(fakes[group].requests())
		must(c.Search(t.Context(), Query{Filter: f}))
		return slices.ContainsFunc(fakes[group].requests()[before:], func(s seen) bool { return s.Method == http.MethodPost })
	}
	cutAt(1, Float(10), Float(20))
	goesTo(0, Eq("y", 25))
	eventually(t, "the cuts to be learned", func() bool { return goesTo(2, Eq("y", 25)) })
	for _, test := range []struct {
		group  int
		filter Filter
	}{
		{1, Between("y", 10, 19)},
		{1, And(Eq("x", 25), InBox(Point{Lat: 11, Lon: 25}, Point{Lat: 12, Lon: 26}))},
		{2, Within(Point{Lat: 21, Lon: 11}, 5)},
		{2, InPolygon([]Point{{21, 1}, {22, 1}, {22, 2}})},
		{0, Between("y", 15, 25)},
		{0, Or(Eq("y", 15), Eq("y", 25))},
		{0, Not(Eq("y", 15))},
	} {
		if goesTo(0, test.filter); !goesTo(test.group, test.filter) {
			t.Errorf("%v %v did not go to group %d", test.filter, test.filter.params, test.group)
		}
	}
	cutAt(2, Float(20), Float(30))
	eventually(t, "the new cuts to be learned", func() bool { return goesTo(1, Eq("y", 25)) })
}

func TestSearchesAreSpreadOverTheServersThatAreUp(t *testing.T) {
	fakes, status := fakeCluster(t, 7, answer(api.Page{}))
	status.Groups = []api.Group{{Leader: "s0", Slots: [][2]int{{0, regions.Slots - 1}}}}
	for i := range status.Servers {
		status.Servers[i].Group, status.Servers[i].Up = 0, i != 1
	}
	publish(fakes, status)
	c := open(t, testLimits(), fakes[1].addr)
	settle(t, c)
	eventually(t, "six servers to be searched", func() bool {
		must(c.Search(t.Context(), Query{}))
		return !slices.ContainsFunc(fakes, func(f *fake) bool { return f != fakes[1] && len(f.requests()) == 0 })
	})
	if n := len(fakes[1].requests()); n > 0 {
		t.Errorf("the server that is down had %d searches", n)
	}
}

func TestASearchLeavesAServerThatIsCutOff(t *testing.T) {
	first, second, sound := newFake(t, stall), newFake(t, stall), newFake(t, answer(api.Page{Cursor: "sound"}))
	first.cutOff.Store(true)
	second.cutOff.Store(true)
	l := testLimits()
	l.patience = 100 * time.Millisecond
	c := open(t, l, first.addr, second.addr, sound.addr)
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	if page, err := c.Search(ctx, Query{}); err != nil || page.Cursor != "sound" {
		t.Errorf("got %+v, %v", page, err)
	}
}

func TestAServerThatIsReadyKeepsASlowSearch(t *testing.T) {
	slow, other := newFake(t), newFake(t)
	r := open(t, testLimits(), slow.addr, other.addr).client.router
	found := make(chan string, 1)
	go func() { found <- r.standIn(t.Context(), slow.addr, time.Millisecond) }()
	eventually(t, "a third probe", func() bool { return slow.askedIfReady.Load() > 2 || len(found) > 0 })
	if len(found) > 0 || other.askedIfReady.Load() > 0 {
		t.Fatal("the search was to leave a server that is ready")
	}
	slow.cutOff.Store(true)
	if got := <-found; got != other.addr {
		t.Errorf("the stand-in is %q, want %q", got, other.addr)
	}
}

func TestASearchHasAllOfItsTime(t *testing.T) {
	f := newFake(t, answer(api.Page{}))
	l := testLimits()
	l.brief = time.Second
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	must(open(t, l, f.addr, refusing(t)).Search(ctx, Query{}))
	if allowed := must(time.ParseDuration(f.requests()[0].URL.Query().Get("timeout"))); allowed < 45*time.Second {
		t.Errorf("the server was given %v", allowed)
	}
}
