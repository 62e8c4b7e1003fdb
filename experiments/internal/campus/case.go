package campus

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

// Route is the way from the phones to the cloud.
type Route string

// The routes.
const (
	OneTier  Route = "one-tier"
	TwoTiers Route = "two-tiers"
	Mobile   Route = "3g"
)

const (
	// Reads is how many round trips one run of a case takes. It makes every
	// share in Cases a whole number of reads.
	Reads = 8
	// FileBlocks is the size of the file that each client of a crowd reads.
	FileBlocks = 2
)

// Case is one point of a plot. With no Clients, one phone reads single blocks in
// turn. Otherwise so many each read a file, all at once.
type Case struct {
	Route Route
	// First is the share of the files that the cloudlet has in memory, and Second
	// the share of the others that the second tier has.
	First, Second float64
	Clients       int
	SameFile      bool // for all of the clients
}

// Cases returns the whole evaluation, for crowds of the given sizes.
func Cases(crowds []int) []Case {
	ratios := []float64{0, 0.25, 0.5, 0.75, 1}
	cases := []Case{{Route: Mobile}}
	for _, first := range ratios {
		cases = append(cases, Case{Route: OneTier, First: first})
	}
	for _, second := range []float64{0, 0.5, 1} {
		for _, first := range ratios {
			cases = append(cases, Case{Route: TwoTiers, First: first, Second: second})
		}
	}
	for _, crowd := range []Case{{Route: Mobile}, {Route: OneTier, First: 1}, {Route: OneTier, SameFile: true}} {
		for _, crowd.Clients = range slices.Sorted(slices.Values(crowds)) {
			cases = append(cases, crowd)
		}
	}
	return cases
}

// Line names the line of a plot that the case is a point of.
func (c Case) Line() string {
	switch {
	case c.Route == Mobile:
		return "3G"
	case c.SameFile:
		return "one file, not cached"
	case c.Clients > 0:
		return "a file each, cached"
	case c.Route == TwoTiers:
		return fmt.Sprintf("two tiers, the second at %g%%", 100*c.Second)
	}
	return "one tier"
}

func (c Case) String() string {
	if c.Clients > 0 {
		return fmt.Sprintf("%d clients (%s)", c.Clients, c.Line())
	}
	return fmt.Sprintf("round trips at %g%% hits (%s)", 100*c.First, c.Line())
}

// Blocks returns how many the phones read in one run.
func (c Case) Blocks() int {
	if c.Clients > 0 {
		return c.Clients * FileBlocks
	}
	return Reads
}

// Files returns how many different ones they read.
func (c Case) Files() int {
	if c.SameFile {
		return 1
	}
	return cmp.Or(c.Clients, Reads)
}

// place is the nearest tier that has a file when its case begins.
type place int

const (
	inCloudlet place = iota
	inSecondTier
	inCloud
	places
)

// places returns how many of the case's files are in each.
func (c Case) places() (files [places]int) {
	all := c.Files()
	share := func(ratio float64, of int) int { return int(math.Round(ratio * float64(of))) }
	files[inCloudlet] = share(c.First, all)
	files[inSecondTier] = share(c.Second, all-files[inCloudlet])
	files[inCloud] = all - files[inCloudlet] - files[inSecondTier]
	return files
}
