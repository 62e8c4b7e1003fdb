package crowd

import (
	"fmt"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/parterre-kv/parterre/internal/basil/wire"
)

type ids = []wire.DeviceID

// Any number of keepers and others ask, ask again and finish, in any order.
// Each may use any holder that it was ever given, and the pull any holder at all.
func TestNoOrderOfRequestsCostsAHolderMoreThanThreeUploads(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var tally Tally
		keepers := rapid.IntRange(0, 7).Draw(t, "keepers")
		holders, given, pulls := ids{"owner"}, map[wire.DeviceID]ids{}, 0
		for _, n := range rapid.SliceOfN(rapid.IntRange(0, 6), 1, 20).Draw(t, "turns") {
			device := wire.DeviceID(fmt.Sprint(n))
			if slices.Contains(holders, device) {
				continue
			}
			routed := tally.Route(Ask{Device: device, Copy: n < keepers, Holders: holders})
			if len(routed) == 0 {
				pulls = 1
			}
			for _, holder := range routed {
				if !slices.Contains(given[holder], device) {
					given[holder] = append(given[holder], device)
				}
			}
			if rapid.Bool().Draw(t, "finishes") {
				holders = append(holders, device)
			}
		}
		for holder, devices := range given {
			if len(devices) > 2 {
				t.Fatalf("%s may upload to %v, and to %d pull", holder, devices, pulls)
			}
		}
	})
}

func TestRoutes(t *testing.T) {
	type step struct {
		Ask
		want ids
	}
	owner, all := ids{"owner"}, ids{"owner", "k1", "k2"}
	for name, steps := range map[string][]step{
		"a lone fetch after the copies has every holder": {
			{Ask{Device: "k1", Copy: true, Holders: owner}, owner},
			{Ask{Device: "k2", Copy: true, Holders: all[:2]}, ids{"k1"}},
			{Ask{Device: "a", Holders: all}, all},
			{Ask{Device: "a", Holders: all}, all},
			{Ask{Device: "b", Holders: all}, ids{"k2"}},
			{Ask{Device: "b", Holders: all, Failed: true}, all},
		},
		"the third device makes a crowd, however many holders there are": {
			{Ask{Device: "a", Holders: owner}, owner},
			{Ask{Device: "b", Holders: ids{"a"}}, ids{"a"}},
			{Ask{Device: "c", Holders: ids{"b"}}, nil},
			{Ask{Device: "k1", Copy: true, Holders: ids{"b"}}, nil},
		},
		"keepers that come and go have the object pulled": {
			{Ask{Device: "k1", Copy: true, Holders: owner}, owner},
			{Ask{Device: "k2", Copy: true, Holders: owner}, owner},
			{Ask{Device: "k3", Copy: true, Holders: owner}, nil},
		},
	} {
		var tally Tally
		for i, s := range steps {
			if got := tally.Route(s.Ask); !slices.Equal(got, s.want) {
				t.Errorf("%s: step %d gave %v, want %v", name, i, got, s.want)
			}
		}
	}
}

func TestAnEarlierUploadCounts(t *testing.T) {
	var tally Tally
	tally.Uploaded("owner")
	tally.Route(Ask{Device: "a", Holders: ids{"owner"}})
	if got := tally.Route(Ask{Device: "b", Holders: ids{"owner", "keeper"}}); !slices.Equal(got, ids{"keeper"}) {
		t.Errorf("got %v", got)
	}
}
