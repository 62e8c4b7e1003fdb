package edge

import (
	"net/netip"
	"testing"
)

func TestOnlyADeviceOnTheServersMachineIsGivenALoopbackAddress(t *testing.T) {
	for _, c := range [][3]string{
		{"127.0.0.1:9", "127.0.0.1", "127.0.0.1:9"}, {"127.0.0.1:9", "192.0.2.1", ""}, {"[::1]:9", "192.0.2.1", ""},
		{"192.0.2.2:9", "192.0.2.1", "192.0.2.2:9"}, {"", "192.0.2.1", ""},
	} {
		if got := dialable(c[0], netip.MustParseAddr(c[1])); got != c[2] {
			t.Errorf("%q from %s is %q", c[0], c[1], got)
		}
	}
}
