package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"
)

// Below minRecords, a large box could not hold its share.
const minRecords, maxRecords = insideLargeBox, 100_000_000

var families = []string{"parterre", "etcd", "postgresql", "tile38", "memcached", "raft"}

type options struct {
	cases, families         []string
	records, rounds         int
	duration, warmUp        time.Duration
	seed                    uint64
	json                    bool
	binary, dir, profileDir string
	tile38Addr              string
	zipcodes                []place
}

func parseOptions(args []string, help io.Writer) (options, error) {
	o := options{tile38Addr: os.Getenv("TILE38_ADDR")}
	flags := pflag.NewFlagSet("bench", pflag.ContinueOnError)
	flags.SortFlags = false
	flags.StringSliceVar(&o.cases, "cases", nil, "run the cases that match these `PATTERNS`, such as '1-*,scale' (default: the table)")
	flags.StringSliceVar(&o.families, "systems", families, "let only these `NAMES` take part")
	flags.IntVar(&o.records, "records", 1_000_000, "load `N` records")
	flags.IntVar(&o.rounds, "rounds", 3, "time each system `N` times in each case")
	flags.DurationVar(&o.duration, "duration", 2*time.Second, "the `TIME` that one run lasts")
	flags.DurationVar(&o.warmUp, "warm-up", time.Second, "the `TIME` that each system first runs a case for, uncounted")
	flags.Uint64Var(&o.seed, "seed", 1, "draw the data and the requests from seed `N`")
	flags.BoolVar(&o.json, "json", false, `print a list of {"case","peer","ratio","target"}, and the table on standard error`)
	flags.StringVar(&o.profileDir, "profile", "", "save CPU profiles of the driver and of Parterre's servers in `DIR`, from one more run")
	flags.StringVar(&o.binary, "parterre", "", "measure this `BINARY` (default: build ../../cmd/parterre)")
	flags.StringVar(&o.dir, "dir", os.TempDir(), "keep the systems' data under `DIR`")
	flags.Func("zipcodes", "for the case 'clustered', a CSV `FILE` with columns latitude and longitude", func(file string) (err error) {
		o.zipcodes, err = readPlaces(file)
		return err
	})
	flags.Usage = func() { printHelp(help, flags) }
	if err := flags.Parse(args); err != nil {
		return o, err
	}
	if flags.NArg() > 0 {
		return o, fmt.Errorf("unexpected argument %q; name cases with --cases", flags.Arg(0))
	}
	return o, o.complete()
}

func (o *options) complete() (err error) {
	switch {
	case o.records < minRecords || o.records > maxRecords:
		return fmt.Errorf("--records must be from %s to %s", figure(minRecords), figure(maxRecords))
	case o.rounds < 1:
		return errors.New("--rounds must be at least 1")
	case o.duration <= 0:
		return errors.New("--duration must be positive")
	case o.warmUp < 0:
		return errors.New("--warm-up may not be negative")
	case len(o.families) == 0:
		return errors.New("--systems names none")
	}
	for _, name := range o.families {
		if !slices.Contains(families, name) {
			return fmt.Errorf("--systems: %q is not one of %s", name, strings.Join(families, ", "))
		}
	}
	// Servers run in folders of their own.
	if o.binary != "" {
		if o.binary, err = exec.LookPath(o.binary); err == nil {
			o.binary, err = filepath.Abs(o.binary)
		}
		if err != nil {
			return fmt.Errorf("--parterre: %w", err)
		}
	}
	o.dir, err = filepath.Abs(o.dir)
	return err
}

// chosen returns the cases to run, in their own order.
func (o *options) chosen() ([]benchCase, error) {
	if len(o.cases) == 0 {
		return table, nil
	}
	all, wanted := slices.Concat(table, studies), map[string]bool{}
	for _, pattern := range o.cases {
		found := false
		for _, c := range all {
			if match, _ := path.Match(pattern, c.name); match {
				wanted[c.name], found = true, true
			}
		}
		if !found {
			return nil, fmt.Errorf("--cases: no case matches %q; --help lists them", pattern)
		}
	}
	switch {
	case wanted["clustered"] && o.zipcodes == nil:
		return nil, errors.New("the case 'clustered' needs --zipcodes, such as the US zip codes of GeoNames")
	case wanted["scale"] && (o.records/10 < minRecords || o.records*10 > maxRecords):
		return nil, fmt.Errorf("the case 'scale' needs --records from %s to %s", figure(minRecords*10), figure(maxRecords/10))
	}
	return slices.DeleteFunc(all, func(c benchCase) bool { return !wanted[c.name] }), nil
}

func printHelp(w io.Writer, flags *pflag.FlagSet) {
	fmt.Fprintf(w, `Measure Parterre beside etcd, PostgreSQL, Tile38, memcached and bare Raft.

Usage:
  go run . [flags]

  go run .                                          # the whole table
  go run . --systems parterre --cases 1-small-box --profile profiles

etcd, PostgreSQL and memcached are started if they are installed. Tile38 takes part
if TILE38_ADDR has the HOST:PORT of one that is running. A ratio is how many times
better Parterre is. 'go doc' describes the workload and each system's set-up.

Flags:
%s`, flags.FlagUsages())
	list := func(heading string, cases []benchCase) {
		fmt.Fprintf(w, "\n%s:\n", heading)
		for _, c := range cases {
			fmt.Fprintf(w, "  %-18s %s\n", c.name, c.title)
		}
	}
	list("The table", table)
	list("Only when named", studies)
}
