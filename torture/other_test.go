//go:build !linux

package torture

import "testing"

func TestShort(t *testing.T) {
	t.Skip("the torture test needs Linux, for its signals, /proc and patches to package syscall")
}
