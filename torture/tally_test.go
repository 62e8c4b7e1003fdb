//go:build linux

package torture

import (
	"fmt"
	"strings"
	"sync"
	"text/tabwriter"
)

// unfelt is the column of the faults that changed nothing, and were tried again.
const unfelt = "unfelt"

// tally counts faults by kind and step.
type tally struct {
	mu     sync.Mutex
	counts map[[2]string]int
}

func newTally() *tally { return &tally{counts: map[[2]string]int{}} }

func (t *tally) add(f fault, step string, felt bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if !felt {
		step = unfelt
	}
	t.counts[[2]string{f.name, step}]++
}

// gaps lists the steps that some kind of fault never landed in.
func (t *tally) gaps() (gaps []string) {
	for _, f := range faults {
		for _, step := range allSteps {
			if t.counts[[2]string{f.name, step}] == 0 {
				gaps = append(gaps, f.name+", "+step)
			}
		}
	}
	return gaps
}

func (t *tally) String() string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', tabwriter.AlignRight)
	row := func(name string, kinds ...fault) {
		count := func(step string) (sum int) {
			for _, f := range kinds {
				sum += t.counts[[2]string{f.name, step}]
			}
			return sum
		}
		fmt.Fprint(table, name)
		total := 0
		for _, step := range allSteps {
			total += count(step)
			fmt.Fprintf(table, "\t%d", count(step))
		}
		fmt.Fprintf(table, "\t%d\t%d\t\n", total, count(unfelt))
	}
	fmt.Fprintf(table, "\t%s\ttotal\t%s\t\n", strings.Join(allSteps, "\t"), unfelt)
	for _, f := range faults {
		row(f.name, f)
	}
	row("all", faults...)
	table.Flush()
	return text.String()
}
