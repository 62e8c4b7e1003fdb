package node

import (
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/internal/seating"
)

func TestWhoseShortageStopsWrites(t *testing.T) {
	c := seating.Form([]seating.Card{{ID: "a", Name: "a"}, {ID: "b", Name: "b"}, {ID: "c", Name: "c"}})
	well, disk, memory := pulse{}, pulse{Short: "disk"}, pulse{Short: "memory", OutOfMemory: true}
	leader := pulse{Short: "disk", Replicas: []replicaPulse{{Group: c.Groups[0].Serial, Leads: true}}}
	for _, test := range []struct {
		pulses [3]pulse
		want   string
	}{
		{[3]pulse{well, disk, well}, ""},
		{[3]pulse{well, leader, well}, "server b"},
		{[3]pulse{disk, well, disk}, "server c"},
		{[3]pulse{well, memory, well}, "server b"},
	} {
		got := shortageAmong(c, []*response{{Pulse: &test.pulses[0]}, {Pulse: &test.pulses[1]}, {Pulse: &test.pulses[2]}})
		if !strings.HasPrefix(got, test.want) || (got == "") != (test.want == "") {
			t.Errorf("%+v gave %q", test, got)
		}
	}
}
