package cluster_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.etcd.io/bbolt"

	"github.com/parterre-kv/parterre/internal/testpace"
)

const recoverIDs = 300

// fillForRecovery fills a collection, cuts it, and returns a watch on it.
func (f *fixture) fillForRecovery() *watcher {
	f.t.Helper()
	f.fill("fleet", recoverIDs, func(i int) string { return fmt.Sprintf(`{"x":%d}`, i) })
	f.ok("POST fleet/repartition", `{"axis":"x"}`)
	f.wantClean(f.client(0), recoverIDs) // so every replica has it all
	w := f.watch(0, "fleet", "x = 0", "initial=true")
	w.expect("enter "+id(0), "ready")
	w.close()
	return w
}

func TestRecoverFromOneServerOfThree(t *testing.T) {
	testpace.Waits(t)
	f := startLinked(t, 3)
	w, c := f.fillForRecovery(), f.client(0)
	if report, err := c.Recover(t.Context(), false); err != nil || report.Done || len(report.Groups) > 0 {
		t.Fatalf("a healthy cluster gave %+v, %v", report, err)
	}

	// The survivor misses the last write.
	f.split(0)
	lost := f.ok("PUT fleet/records/"+id(0), `{"attrs":{"x":-1}}`).Version
	f.check(f.Stop(1))
	f.wipe(2)
	f.links.heal()
	f.avoid(1, 2)
	if status, err := c.Status(t.Context()); err != nil || status.Servers[1].Up || status.Servers[2].Up {
		t.Errorf("status gave %+v, %v", status, err)
	}
	report, err := c.Recover(t.Context(), false)
	if err != nil || !report.Done || !slices.Equal(report.Removed, []string{"s2", "s3"}) || len(report.Groups) != 2 ||
		report.Groups[0].Server != "s1" || !strings.Contains(report.Groups[0].MayBeLost, "had not reached s1") {
		t.Fatalf("got %+v, %v", report, err)
	}
	f.wantIDs("fleet", "x <= 1", id(0), id(1))
	if version := f.ok("PUT fleet/records/"+id(0), `{"attrs":{"x":0}}`).Version; version <= lost {
		t.Errorf("version %d follows the lost %d", version, lost)
	}
	f.ok("PUT other/records/a", `{}`)
	w.resume(0)
	w.expect("reset", "enter "+id(0), "ready")

	// One comes back after all, and is turned away. The other has a new disk.
	f.check(errors.Join(f.Restart(1), f.Restart(2)))
	<-f.Server(1).Done()
	if status := f.settle(c, "[2]"); status.Servers[1].Name != "s3" {
		t.Errorf("got %+v", status)
	}
	f.wantClean(c, recoverIDs+1)
}

func TestRecoverTwoGroupsOfThree(t *testing.T) {
	testpace.Waits(t)
	f := start(t, 9)
	f.fillForRecovery()
	// Group 1 keeps a server, and the metadata group its majority. Group 2 keeps none.
	for _, i := range []int{3, 5, 6, 7, 8} {
		f.wipe(i)
	}
	f.avoid(3, 5, 6, 7, 8)
	c := f.client(0)
	plan, err := c.Recover(t.Context(), true)
	if err != nil || plan.Done || len(plan.Removed) != 5 || len(f.ok("GET /v1/status", "").Groups) != 3 {
		t.Fatalf("a dry run gave %+v, %v", plan, err)
	}
	report, err := c.Recover(t.Context(), false)
	if err != nil || len(report.Groups) != 2 || report.Groups[0].Server != "s5" || !strings.HasPrefix(report.Groups[1].MayBeLost, "every record") {
		t.Fatalf("got %+v, %v", report, err)
	}
	var kept []string
	for i := range recoverIDs {
		if homeOf(id(i)) != 2 {
			kept = append(kept, id(i))
		}
	}
	f.wantIDs("fleet", "x >= 0", kept...)
	f.settle(c, "[4]")
	f.wantIDs("fleet", "x >= 0", kept...)
	f.wantClean(c, len(kept))
}

func TestRecoverNeverDiscardsASurvivorsCopy(t *testing.T) {
	testpace.Waits(t)
	f := start(t, 3)
	f.fillForRecovery()
	f.check(f.Close())
	replica := filepath.Join(f.dir, "s1", "groups", "0-2")
	lock, err := bbolt.Open(filepath.Join(replica, "log.db"), 0o600, nil)
	f.check(errors.Join(err, f.Restart(0)))
	f.avoid(1, 2)
	f.refused("POST /v1/recover", "", "conflict", "server s1 has a replica of group 0 that it has yet to open")

	f.check(errors.Join(f.Stop(0), lock.Close(), os.Remove(filepath.Join(replica, "format")), f.Restart(0)))
	f.ok("POST /v1/recover", "")
	if _, err := os.Stat(filepath.Join(f.dir, "s1", "set-aside", "0-2", "log.db")); err != nil {
		t.Errorf("the damaged replica is not kept: %v", err)
	}
}
