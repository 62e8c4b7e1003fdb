package cluster_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/parterre-kv/parterre/client"
)

// trafficIDs is how many records traffic keeps changing.
const trafficIDs = 600

// traffic writes, reads, pages and watches through the Go client, and fails the test
// if any request fails or any answer is wrong. Each record counts its own writes.
type traffic struct {
	*fixture
	client *client.Client
	things *client.Collection
	counts [trafficIDs]atomic.Int64 // acknowledged
	shown  [trafficIDs]atomic.Int64 // by the watch
	rounds atomic.Int64

	ready, halt   atomic.Bool
	work, watches sync.WaitGroup
	endWatch      context.CancelFunc
}

func (f *fixture) client(servers ...int) *client.Client {
	f.t.Helper()
	var addrs []string
	for _, i := range servers {
		addrs = append(addrs, f.Addrs()[i])
	}
	c, err := client.New(client.Config{Addrs: addrs})
	f.check(err)
	f.t.Cleanup(func() { c.Close() })
	return c
}

func (f *fixture) startTraffic(via ...int) *traffic {
	f.t.Helper()
	l := &traffic{fixture: f, client: f.client(via...)}
	l.things = l.client.Collection("things")
	f.ok("PUT things", `{"attributes":{"x":"int","count":"int"},"axis":"x"}`)
	f.fill("things", trafficIDs, func(i int) string { return fmt.Sprintf(`{"x":%d,"count":0}`, i) })
	ctx, cancel := context.WithCancel(f.t.Context())
	l.endWatch = cancel
	l.watches.Go(func() { l.watch(ctx) })
	f.t.Cleanup(l.end)
	f.eventually("the watch ready", l.ready.Load)
	for _, job := range []func(context.Context) error{l.write(0), l.write(1), l.read} {
		l.work.Go(func() {
			for !l.halt.Load() {
				if err := job(ctx); err != nil && !l.halt.Swap(true) {
					f.t.Errorf("under load: %v", err)
				}
			}
		})
	}
	return l
}

// write returns a job that changes half of the records, on condition that each is
// as it left it. A write that was lost or made twice would fail the next.
func (l *traffic) write(half int) func(context.Context) error {
	var versions [trafficIDs]uint64
	return func(ctx context.Context) error {
		var ops []client.Op
		chosen := rand.Perm(trafficIDs / 2)[:1+rand.IntN(20)]
		for n := range chosen {
			chosen[n] = 2*chosen[n] + half
			i, condition := chosen[n], client.IfPresent()
			if versions[i] != 0 {
				condition = client.IfVersion(versions[i])
			}
			ops = append(ops, client.OpPatch(id(i), client.Attrs{"x": client.Int(rand.Int64N(trafficIDs)), "count": client.Int(l.counts[i].Load() + 1)}, condition))
		}
		results, err := l.things.Batch(ctx, ops)
		for n, result := range results {
			if i := chosen[n]; result.Err != nil || result.Version <= versions[i] {
				return fmt.Errorf("%s went from version %d to %d: %w", id(i), versions[i], result.Version, result.Err)
			}
			versions[chosen[n]] = result.Version
			l.counts[chosen[n]].Add(1)
		}
		return err
	}
}

func countOf(r client.Record) (i int, count int64) {
	_, _ = fmt.Sscanf(r.ID, "r%d", &i)
	count, _ = r.Attrs["count"].AsInt()
	return i, count
}

func (l *traffic) read(ctx context.Context) error {
	var before [trafficIDs]int64
	for i := range before {
		before[i] = l.counts[i].Load()
	}
	next := 0
	for r, err := range l.things.Records(ctx, client.Query{PageSize: 250}) {
		if i, count := countOf(r); err != nil || i != next || count < before[i] {
			return fmt.Errorf("in place %d a search gave %+v, after %d writes: %w", next, r, before[next], err)
		}
		next++
	}
	if total, err := l.things.Count(ctx, client.Query{}); total != trafficIDs || next != trafficIDs {
		return fmt.Errorf("a search gave %d records, and a count %d: %w", next, total, err)
	}
	for _, i := range rand.Perm(trafficIDs)[:20] {
		least := l.counts[i].Load()
		r, err := l.things.Get(ctx, id(i))
		if _, count := countOf(r); err != nil || count < least {
			return fmt.Errorf("a get gave %+v, after %d writes: %w", r, least, err)
		}
	}
	l.rounds.Add(1)
	return nil
}

func (l *traffic) watch(ctx context.Context) {
	for e, err := range l.things.Watch(ctx, client.Watch{Initial: true}) {
		switch i, count := countOf(e.Record); {
		case ctx.Err() != nil:
			return
		case err != nil, e.Kind == client.EventReset, e.Kind == client.EventExit, e.Kind == client.EventUpdate && count != l.shown[i].Load()+1:
			l.t.Errorf("after %d writes to %s, the watch gave %+v, %v", l.shown[i].Load(), id(i), e, err)
			l.halt.Store(true)
			return
		case e.Kind == client.EventReady:
			l.ready.Store(true)
		default:
			l.shown[i].Store(count)
		}
	}
}

// goOn waits until the traffic has got some more done.
func (l *traffic) goOn() {
	l.t.Helper()
	until := l.rounds.Load() + 2
	l.eventually("the traffic go on", func() bool { return l.rounds.Load() >= until || l.halt.Load() })
	if l.halt.Load() {
		l.t.FailNow()
	}
}

// finish stops the writes, and checks that the watch has shown them all.
func (l *traffic) finish() {
	l.t.Helper()
	l.goOn()
	l.halt.Store(true)
	l.work.Wait()
	l.eventually("the watch show every write", func() bool {
		for i := range l.counts {
			if l.shown[i].Load() != l.counts[i].Load() {
				return l.t.Failed()
			}
		}
		return true
	})
	l.end()
	l.wantClean(l.client, trafficIDs)
}

func (l *traffic) end() {
	l.halt.Store(true)
	l.endWatch()
	l.work.Wait()
	l.watches.Wait()
}

func (f *fixture) wantClean(c *client.Client, records int) {
	f.t.Helper()
	if report, err := c.Check(f.t.Context()); err != nil || len(report.Problems) > 0 || report.Records != records {
		f.t.Errorf("check gave %+v, %v; want %d records", report, err, records)
	}
}

// settle waits until the cluster is at rest with groups of these sizes, such as "[4 3 3]".
func (f *fixture) settle(c *client.Client, sizes string) (status client.Status) {
	f.t.Helper()
	defer func() {
		if f.t.Failed() {
			f.t.Logf("%+v", status)
		}
	}()
	f.eventually("groups of "+sizes, func() bool {
		status, _ = c.Status(f.t.Context())
		var got []int
		for _, g := range status.Groups {
			got = append(got, len(g.Servers))
		}
		slices.Sort(got)
		slices.Reverse(got)
		return status.Settled && fmt.Sprint(got) == sizes
	})
	return status
}
