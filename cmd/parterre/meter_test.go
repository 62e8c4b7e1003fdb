package main

import (
	"strings"
	"testing"
	"time"
)

func TestMeter(t *testing.T) {
	for terminal, want := range map[bool]string{
		false: "20% done, about 12s left\n50% done, about 8s left\n",
		true: "\r[##------------------] 10% done, about 9s left\r[####----------------] 20% done, about 12s left" +
			"\r[#####---------------] 25% done, about 18s left\r[##########----------] 50% done, about 8s left \r" + strings.Repeat(" ", 47) + "\r",
	} {
		var out strings.Builder
		m := newMeter(&out)
		m.terminal = terminal
		for _, at := range []struct{ seconds, share float64 }{{0.1, 0.01}, {1, 0.1}, {3, 0.2}, {6, 0.25}, {8, 0.5}} {
			m.showAt(m.start.Add(time.Duration(at.seconds*float64(time.Second))), at.share)
		}
		if m.clear(); out.String() != want {
			t.Errorf("terminal %v: got %q, want %q", terminal, out.String(), want)
		}
	}
}
