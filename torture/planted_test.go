//go:build linux

package torture

import (
	"maps"
	"slices"
	"testing"

	"github.com/parterre-kv/parterre/torture/internal/history"
	"github.com/parterre-kv/parterre/torture/internal/rig"
	"github.com/parterre-kv/parterre/torture/internal/workload"
)

func objectors(violations []history.Violation) []history.Checker {
	checkers := map[history.Checker]bool{}
	for _, v := range violations {
		checkers[v.Checker] = true
	}
	return slices.Sorted(maps.Keys(checkers))
}

func TestEachPlantedBugIsCaughtByItsChecker(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		bug           string
		servers       int
		checker, also history.Checker
	}{
		{rig.StaleRead, 1, history.ByID, ""},
		{rig.DroppedBatch, 6, history.Searches, history.Watches}, // whose initial matches are a search
		{rig.SkippedEvent, 1, history.Watches, ""},
	} {
		t.Run(c.bug, func(t *testing.T) {
			r := newTrial(t, shortFlavor(), *firstSeed, rig.Config{Servers: c.servers, Bug: c.bug})
			r.startLoad(workload.Config{Flawless: true})
			r.awaitProgress(200)
			violations := r.judge()
			got := slices.DeleteFunc(objectors(violations), func(checker history.Checker) bool { return checker == c.also })
			if !slices.Equal(got, []history.Checker{c.checker}) {
				t.Fatalf("want only the %s checker to object, got %v", c.checker, violations)
			}
			t.Log(violations[0])
		})
	}
}

// A kill loses nothing that was written, so only the power cut can show this bug.
func TestPlantedMissingSyncIsCaughtByAPowerCut(t *testing.T) {
	needMachine(t)
	t.Parallel()
	for _, c := range []struct {
		name, bug     string
		cut, violates bool
	}{
		{"bug and cut", rig.MissingSync, true, true},
		{"bug and kill", rig.MissingSync, false, false},
		{"cut alone", "", true, false},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := newTrial(t, rig.Machine, *firstSeed, rig.Config{Servers: 1})
			// A move that the catalog remembered and the region lost would stop all searches.
			r.startLoad(workload.Config{Still: true})
			r.Bug = c.bug // only now, so that the collection lasts
			kill(r.Members())()
			// Bolt still syncs whenever its file doubles, which may be just before a cut.
			for range 4 {
				r.awaitProgress(50)
				restart := kill(r.Members())
				if c.cut {
					r.Members()[0].CutPower(nil)
				}
				restart()
			}
			r.awaitProgress(100)
			if violations := r.judge(); slices.Contains(objectors(violations), history.ByID) != c.violates || !c.violates && violations != nil {
				t.Fatalf("got %v", violations)
			}
		})
	}
}
