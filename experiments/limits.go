package experiments

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/parterre-kv/parterre/experiments/internal/scheme"
	"github.com/parterre-kv/parterre/regions"
)

// The limits keep one run to about a gigabyte, and a report fit to open.
const (
	maxMachines   = 4096
	maxAttributes = 256
	maxRecords    = 1 << 20
	maxValues     = 1 << 25 // records × attributes
	maxOperations = 1 << 30
	maxEpochs     = 1024
	maxRuns       = 1000
	maxStretches  = 4096
	maxWindow     = 1 << 22
	maxListed     = 16      // values of one setting
	maxSplitWork  = 1 << 24 // stretch × attributes × regions, for cns
)

// SettingError refuses a setting, before any work is done.
type SettingError struct {
	Setting string // its name as a flag, such as "uniform-width"
	Problem string // the rest of a sentence that starts with that name
}

func (e *SettingError) Error() string { return e.Setting + " " + e.Problem }

func refuse(setting, format string, args ...any) error {
	return &SettingError{setting, fmt.Sprintf(format, args...)}
}

// check looks at the settings that do not describe the workload.
func (c Config) check(machines []int) error {
	if c.Out == "" {
		return refuse("out", "must name the folder to write the results into")
	}
	return cmp.Or(
		each("machines", machines, func(n int) error { return within("machines", n, 1, maxMachines) }),
		each("schemes", c.Schemes, oneOf("schemes", schemeNames())),
		within("runs", c.Runs, 1, maxRuns),
		within("stretch", c.Stretch, 1, maxOperations),
		within("window", c.Window, 1, maxWindow),
		within("epsilon", c.Epsilon, 0.0001, 0.5),
	)
}

// checkFit looks at the settings whose limits depend on the workload's size.
func (c Config) checkFit(machines []int, s source) error {
	if least := (s.operations + maxStretches - 1) / maxStretches; c.Stretch < least {
		return refuse("stretch", "is %d; it must be at least %d, since a run has at most %d stretches", c.Stretch, least, maxStretches)
	}
	k := regions.Groups(slices.Max(machines))
	if most := maxSplitWork / s.attributes / k; slices.Contains(c.Schemes, "cns") && c.Stretch > most && s.operations > most {
		return refuse("stretch", "is %d; with %d attributes and %d regions, cns takes at most %d", c.Stretch, s.attributes, k, most)
	}
	return nil
}

func within[N int | float64](setting string, v, least, most N) error {
	if v >= least && v <= most {
		return nil
	}
	return refuse(setting, "is %v; it must be from %s to %s", v, decimal(float64(least)), decimal(float64(most)))
}

func decimal(v float64) string { return strconv.FormatFloat(v, 'f', -1, 64) }

// each checks a list, which must have no value twice.
func each[T comparable](setting string, values []T, check func(T) error) error {
	if len(values) == 0 || len(values) > maxListed {
		return refuse(setting, "has %d values; it takes from 1 to %d", len(values), maxListed)
	}
	for i, v := range values {
		if err := check(v); err != nil {
			return err
		}
		if slices.Contains(values[:i], v) {
			return refuse(setting, "has %v twice", v)
		}
	}
	return nil
}

func oneOf(setting string, known []string) func(string) error {
	return func(name string) error {
		if slices.Contains(known, name) {
			return nil
		}
		return refuse(setting, "has %q, which is none of %s", name, strings.Join(known, ", "))
	}
}

func schemeNames() (names []string) {
	for _, kind := range scheme.All {
		names = append(names, kind.Name)
	}
	return names
}
