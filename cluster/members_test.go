package cluster_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/cluster"
	"github.com/parterre-kv/parterre/internal/testpace"
)

func TestGrowingAndShrinkingUnderLoad(t *testing.T) {
	testpace.Works(t)
	f := start(t, 1)
	l := f.startTraffic(0)
	f.ok("PUT quiet/records/a", `{"attrs":{"x":1}}`)
	absent := f.watch(0, "quiet", "", "initial=true")
	absent.expect("enter a", "ready")
	absent.close()

	sizes := []int{3, 6, 1} // the torture test goes to 16
	groups := map[int]string{1: "[1]", 3: "[3]", 6: "[3 3]"}
	servers := 1
	for _, size := range sizes {
		for ; servers < size; servers++ {
			f.check(f.Add())
		}
		var removals []<-chan error
		for ; servers > size; servers-- {
			done, name := make(chan error, 1), fmt.Sprint("s", servers)
			go func() { done <- l.client.Remove(t.Context(), name) }()
			removals = append(removals, done)
		}
		for _, done := range removals {
			f.check(<-done)
		}
		status := f.settle(l.client, groups[size])
		if described, err := l.things.Describe(t.Context()); err != nil || len(described.Regions) != len(status.Groups) || len(status.Servers) != size {
			t.Fatalf("%d servers are %+v, with %+v, %v", size, status, described.Regions, err)
		}
		f.ok("PATCH quiet/records/a", `{"attrs":{"x":2}}`)
		l.goOn()
	}
	absent.resume(0)
	absent.expect(append(slices.Repeat([]string{"update a"}, len(sizes)), "ready")...)
	f.ok("DELETE quiet", "")
	l.finish()

	if folders, _ := filepath.Glob(filepath.Join(f.dir, "s1", "groups", "*")); len(folders) != 2 {
		t.Errorf("the last server has the folders %q", folders)
	}
	if <-f.Server(1).Done(); f.Server(1).Err() != nil {
		t.Errorf("a server that has left stopped with %v", f.Server(1).Err())
	}
	if err := errors.Join(f.Restart(1), f.Server(1).WaitReady(t.Context())); err == nil || !strings.Contains(err.Error(), "has been removed") || f.Stop(1) == nil {
		t.Errorf("started again, it gave %v", err)
	}
	f.refused("DELETE /v1/servers/s2", "", "not_found", `"s2"`)
	f.refused("DELETE /v1/servers/s1", "", "conflict", "no running server would be left")
}

func TestRollingRestartFailsNoRequest(t *testing.T) {
	testpace.Works(t)
	f := start(t, 3)
	l := f.startTraffic(0, 1, 2)
	for i := range 3 {
		f.check(f.Stop(i))
		// Without a handover, the others would still name it, or nobody.
		if r := f.at((i+1)%3, "GET /v1/status", ""); r.Groups[0].Leader == "" || r.MetadataLeader == "" {
			t.Errorf("just after s%d stopped: %s", i+1, r.text)
		}
		f.check(errors.Join(f.Restart(i), f.WaitReady(t.Context())))
		l.goOn()
	}
	l.finish()
}

func TestServerThatStaysDeadIsReplacedFromALargerGroup(t *testing.T) {
	testpace.Works(t)
	f := startWith(t, 7, func(_ int, cfg *cluster.Config) { cfg.ReplaceAfter = 3 * time.Second })
	l := f.startTraffic(0)
	f.settle(l.client, "[4 3]")
	f.check(f.Stop(5))
	status := f.settle(l.client, "[3 3]")
	if s := status.Servers[5]; s.State != "lost" || s.Group != -1 || len(status.Groups[1].Voters) != 3 || slices.Contains(status.MetadataVoters, "s6") {
		t.Errorf("got %+v", status)
	}
	f.check(f.Restart(5))
	f.settle(l.client, "[4 3]")
	l.finish()
}

func TestRemoveWhileAnotherServerIsDown(t *testing.T) {
	testpace.Waits(t)
	f := start(t, 4)
	f.fill("fleet", 10, func(int) string { return "{}" })
	f.check(f.Stop(2))
	f.avoid(0, 2)
	f.ok("DELETE /v1/servers/s1", "")
	f.ok("PUT fleet/records/a", `{}`)

	pair := start(t, 2)
	pair.check(pair.Stop(1))
	pair.avoid(1)
	pair.refused("DELETE /v1/servers/s1", "", "conflict", "no running server would be left")
}

// wipe stops a server and deletes its folder.
func (f *fixture) wipe(i int) {
	f.t.Helper()
	f.check(errors.Join(f.Stop(i), os.RemoveAll(f.Settings(i).Dir)))
}

func (f *fixture) joinAll() {
	var all []string
	for i := range f.Addrs() {
		all = append(all, f.PeerAddr(i))
	}
	for i := range all {
		f.Settings(i).Join = all
	}
}

func TestWipedLeaderJoinsAsNew(t *testing.T) {
	testpace.Waits(t)
	f := start(t, 3)
	f.joinAll()
	l := f.startTraffic(0, 1, 2)
	leader := f.leaders()[0]
	f.wipe(leader)
	f.check(errors.Join(f.Restart(leader), f.WaitReady(t.Context())))
	if status := f.settle(f.client(leader), "[3]"); len(status.Servers) != 3 || len(status.Groups[0].Voters) != 3 {
		t.Errorf("got %+v", status)
	}
	l.finish()

	twin := alone(t.TempDir())
	twin.Name, twin.Join = "s1", []string{f.PeerAddr(1)}
	if err := mustStart(t, twin).WaitReady(t.Context()); err == nil || !strings.Contains(err.Error(), `already named "s1"`) {
		t.Errorf("a second s1 gave %v", err)
	}
}

func TestGrownClusterReturnsOnNewPorts(t *testing.T) {
	testpace.Waits(t)
	f := start(t, 2)
	f.fill("fleet", 100, func(int) string { return "{}" })
	f.check(f.Add())
	f.settle(f.client(0), "[3]")
	f.check(errors.Join(f.Close(), f.Move(2)))
	for i := range 2 {
		f.Settings(i).Join = []string{f.PeerAddr(2)}
		f.check(f.Move(i))
	}
	f.check(f.WaitReady(t.Context()))
	f.ok("PUT fleet/records/new", `{}`)
	c := f.client(0)
	f.wantClean(c, 101)
	for i, s := range f.settle(c, "[3]").Servers {
		if s.Addr != f.Addrs()[i] || !s.Up {
			t.Errorf("server %d is %+v", i, s)
		}
	}
}

func TestDamagedReplicasRefillFromTheirPeers(t *testing.T) {
	testpace.Works(t)
	f := start(t, 3)
	l := f.startTraffic(0)
	f.check(f.Stop(2))
	damaged, _ := filepath.Glob(filepath.Join(f.dir, "s3", "groups", "*"))
	files, _ := filepath.Glob(filepath.Join(damaged[0], "*.db"))
	f.check(errors.Join(os.WriteFile(files[0], []byte(strings.Repeat("damage", 9999)), 0o600), os.RemoveAll(damaged[1]), f.Restart(2)))
	f.eventually("two new replicas", func() bool {
		folders, _ := filepath.Glob(filepath.Join(f.dir, "s3", "groups", "*"))
		return len(folders) == 2 && !slices.Contains(damaged, folders[0]) && !slices.Contains(damaged, folders[1])
	})
	if status := f.settle(l.client, "[3]"); len(status.Groups[0].Voters) != 3 || len(status.MetadataVoters) != 3 {
		t.Errorf("got %+v", status)
	}
	l.finish()
}

func TestCheckNamesAServerThatItCannotAsk(t *testing.T) {
	testpace.Waits(t)
	f := start(t, 3)
	f.fill("fleet", 10, func(int) string { return "{}" })
	f.check(f.Stop(2))
	report, err := f.client(0).Check(t.Context())
	if err != nil || len(report.Problems) != 1 || !strings.HasPrefix(report.Problems[0], "server s3 could not be checked") {
		t.Errorf("got %+v, %v", report, err)
	}
}
