package node

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/region"
)

func TestPick(t *testing.T) {
	for name, test := range map[string]struct {
		busy    [4]int32
		shunned []int
		want    [4]int // of twelve picks
	}{
		"in turn":                       {want: [4]int{3, 3, 3, 3}},
		"in turn when equally busy":     {busy: [4]int32{2, 2, 2, 2}, want: [4]int{3, 3, 3, 3}},
		"a lost share is spread evenly": {shunned: []int{1}, want: [4]int{4, 0, 4, 4}},
		"the least busy":                {busy: [4]int32{2, 3, 1, 2}, want: [4]int{0, 0, 12, 0}},
		"busy rather than shunned":      {busy: [4]int32{9, 0, 0, 0}, shunned: []int{1, 2, 3}, want: [4]int{12, 0, 0, 0}},
		"all when all are shunned":      {shunned: []int{0, 1, 2, 3}, want: [4]int{3, 3, 3, 3}},
	} {
		var rs readers
		for i, busy := range test.busy {
			rs.all = append(rs.all, &reader{})
			rs.all[i].busy.Store(busy)
			rs.all[i].shunned.Store(slices.Contains(test.shunned, i))
		}
		var got [4]int
		for range 12 {
			got[slices.Index(rs.all, rs.pick())]++
		}
		if got != test.want {
			t.Errorf("%s: got %v, want %v", name, got, test.want)
		}
	}
}

func counting(count int) peer {
	return func(context.Context, *request) *response { return &response{Reply: &region.Reply{Count: count}} }
}

func failing(err error) peer {
	return func(context.Context, *request) *response { return fail(err, false) }
}

// silent answers nothing, though its connection stays up.
func silent(t *testing.T) peer {
	return func(context.Context, *request) *response {
		<-t.Context().Done()
		return &response{}
	}
}

func TestSearchLeavesABadReplica(t *testing.T) {
	for name, bad := range map[string]peer{"lagging": failing(errLagging), "silent": silent(t)} {
		n := before(t, bad, counting(7))
		first := n.topology.Load().groups[0].readers.all[0]
		reply, from, err := n.read(patient(t), &region.Request{}, first)
		if err != nil || reply.Count != 7 || from.name != "b" || !first.shunned.Load() || first.busy.Load() != 0 {
			t.Errorf("%s: got %+v from %+v, and %v", name, reply, from, err)
		}
	}
}

func TestShortDeadlinesFindASilentReplica(t *testing.T) {
	n := before(t, silent(t), counting(7))
	first := n.topology.Load().groups[0].readers.all[0]
	eventually(t, "it shunned", func() bool {
		ctx, cancel := context.WithTimeout(t.Context(), doubtAfter/5)
		defer cancel()
		_, _, _ = n.read(ctx, &region.Request{}, first)
		return first.shunned.Load()
	})
}

// A large reply keeps a ping waiting, so every replica may seem silent.
func TestSearchGivesUpOnOnlyOneReplica(t *testing.T) {
	var searches, pings atomic.Int32
	slow := func(ctx context.Context, req *request) *response {
		if req.Ping {
			defer pings.Add(1)
			<-ctx.Done()
			return fail(ctx.Err(), false)
		}
		for searches.Add(1); pings.Load() < 2 && t.Context().Err() == nil; {
			time.Sleep(time.Millisecond)
		}
		return &response{Reply: &region.Reply{}}
	}
	if _, _, err := before(t, slow, slow).read(patient(t), &region.Request{}, nil); err != nil || searches.Load() > 2 {
		t.Errorf("got %v after %d attempts", err, searches.Load())
	}
}

func TestCostlySearchIsNoFaultOfItsReplica(t *testing.T) {
	var late atomic.Bool
	n := before(t, func(_ context.Context, req *request) *response {
		if req.Search != nil && !late.Swap(true) {
			return fail(context.DeadlineExceeded, false)
		}
		return &response{Reply: &region.Reply{}}
	})
	if _, from, err := n.read(patient(t), &region.Request{}, nil); err != nil || from.shunned.Load() {
		t.Errorf("got %v from %+v", err, from)
	}
}

func TestFailedSearchNamesTheReplicaAndTheCause(t *testing.T) {
	ctx, cancel := context.WithCancel(patient(t))
	var attempts atomic.Int32
	n := before(t, func(_ context.Context, req *request) *response {
		if req.Search != nil && attempts.Add(1) == 3 {
			cancel()
		}
		return fail(errLagging, false)
	})
	_, _, err := n.read(ctx, &region.Request{}, nil)
	if u, ok := errors.AsType[*Unreachable](err); !ok || u.Group != "group 0" || !strings.HasPrefix(u.Cause, "a: it is too far behind") {
		t.Errorf("got %v", err)
	}
}

func TestDeparturesAreAskedWhereTheRecordsWereRead(t *testing.T) {
	n := before(t, counting(1), counting(2), counting(3))
	for range 4 {
		ask := n.Asker(patient(t))
		records, err := ask([]region.Request{{}})
		departures, again := ask([]region.Request{{Seen: make([]region.Progresses, 1)}})
		if err != nil || again != nil || records[0].Count != departures[0].Count {
			t.Errorf("got %+v (%v), and then %+v (%v)", records, err, departures, again)
		}
	}
}
