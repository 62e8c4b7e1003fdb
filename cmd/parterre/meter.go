package main

import (
	"fmt"
	"io"
	"os"
	"strings"
	"time"
)

// meter shows how far a long job has come: on a terminal in a bar that it
// redraws, and elsewhere in a line for each tenth, a few seconds apart at least.
type meter struct {
	out          io.Writer
	terminal     bool
	label        string // with a space after it, if there is one
	start, shown time.Time
	tenths       int
	width        int // of the line on the terminal
}

func newMeter(out io.Writer) *meter {
	return &meter{out: out, terminal: isTerminal(out), start: time.Now(), shown: time.Now()}
}

func isTerminal(out io.Writer) bool {
	file, ok := out.(*os.File)
	if !ok {
		return false
	}
	info, err := file.Stat()
	null, _ := os.Stat(os.DevNull)
	return err == nil && info.Mode()&os.ModeCharDevice != 0 && !os.SameFile(info, null)
}

// begin names the job.
func (m *meter) begin(label string) { m.label = label + " " }

func (m *meter) show(share float64) { m.showAt(time.Now(), share) }

func (m *meter) showAt(now time.Time, share float64) {
	waited, tenths := now.Sub(m.shown), int(10*share)
	if share == 0 || waited < time.Second/4 || !m.terminal && (waited < 2*time.Second || tenths == m.tenths) {
		return
	}
	m.shown, m.tenths = now, tenths
	left := time.Duration(float64(now.Sub(m.start)) * (1 - share) / share)
	line := fmt.Sprintf("%d%% done, about %s left", int(100*share), left.Round(time.Second))
	if !m.terminal {
		fmt.Fprintln(m.out, m.label+line)
		return
	}
	const cells = 20
	full := min(cells, int(cells*share))
	line = m.label + "[" + strings.Repeat("#", full) + strings.Repeat("-", cells-full) + "] " + line
	m.width = max(m.width, len(line))
	fmt.Fprintf(m.out, "\r%-*s", m.width, line)
}

func (m *meter) clear() {
	if m.width > 0 {
		fmt.Fprint(m.out, "\r", strings.Repeat(" ", m.width), "\r")
	}
}
