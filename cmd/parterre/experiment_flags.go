package main

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/parterre-kv/parterre/experiments"
)

func addExperimentFlags(cmd *cobra.Command, c *experiments.Config) {
	f := cmd.Flags()
	f.SortFlags = false
	f.StringVar(&c.Out, "out", c.Out, "write the results into `DIR`")
	f.IntVar(&c.Runs, "runs", c.Runs, "repeat each case `N` times")
	f.Uint64Var(&c.Seed, "seed", c.Seed, "draw the workloads from seed `N`")
	f.StringSliceVar(&c.Schemes, "schemes", c.Schemes, "compare `NAME[,NAME]`")
	f.Var((*numberList)(&c.Rho), "rho", "make `SHARE[,SHARE]` of the operations searches")
	f.IntVar(&c.Attributes, "attributes", c.Attributes, "give each record `N` attributes")
	f.IntVar(&c.Records, "records", c.Records, "update `N` records")
	f.IntVar(&c.Operations, "operations", c.Operations, "make `N` operations in a run")
	f.IntVar(&c.Epochs, "epochs", c.Epochs, "draw new distributions for each of `N` parts of a run")
	f.Float64Var(&c.Rate, "rate", c.Rate, "make `N` operations a second")
	f.Float64Var(&c.Focus, "focus", c.Focus, "make `SHARE` of the searches narrow, on one attribute an epoch")
	f.StringSliceVar(&c.Distributions, "distributions", c.Distributions, "draw values and bounds from `FAMILY[,FAMILY]`")
	f.Var((*interval)(&c.UniformWidth), "uniform-width", "draw a uniform's width from `LOW,HIGH`")
	f.Var((*interval)(&c.NormalMean), "normal-mean", "draw a normal's mean from `LOW,HIGH`")
	f.Var((*interval)(&c.NormalDeviation), "normal-deviation", "draw a normal's deviation from `LOW,HIGH`")
	f.Var((*interval)(&c.ExponentialRate), "exponential-rate", "draw an exponential's rate from `LOW,HIGH`")
	f.IntVar(&c.Stretch, "stretch", c.Stretch, "score, and let the paper's schemes plan, every `N` operations")
	f.IntVar(&c.Window, "window", c.Window, "take the paper's quantiles over the last `N` touches")
	f.Float64Var(&c.Epsilon, "epsilon", c.Epsilon, "let quantiles-gk err by `SHARE` of the window")

	all := experiments.DefaultFairness()
	for flag, names := range map[string][]string{"schemes": all.Schemes, "distributions": all.Distributions} {
		_ = cmd.RegisterFlagCompletionFunc(flag, after(",", among(names))) // The flags are those above.
	}
}

// numberList is a flag like pflag's Float64Slice, which would round the numbers
// to six places when it shows them.
type numberList []float64

func (*numberList) Type() string { return "numbers" }

func (l *numberList) String() string {
	var parts []string
	for _, v := range *l {
		parts = append(parts, fmt.Sprint(v))
	}
	return strings.Join(parts, ",")
}

func (l *numberList) Set(text string) error {
	*l = nil
	for part := range strings.SplitSeq(text, ",") {
		v, err := strconv.ParseFloat(strings.TrimSpace(part), 64)
		if err != nil {
			return fmt.Errorf("%q is not a number", part)
		}
		*l = append(*l, v)
	}
	return nil
}

// interval is a flag of two numbers, or of one that stands for both.
type interval [2]float64

func (*interval) Type() string { return "interval" }

func (i *interval) String() string { return fmt.Sprintf("%v,%v", i[0], i[1]) }

func (i *interval) Set(text string) error {
	var ends numberList
	if err := ends.Set(text); err != nil {
		return err
	}
	if len(ends) > 2 {
		return errors.New("the form is LOW,HIGH")
	}
	*i = interval{ends[0], ends[len(ends)-1]}
	return nil
}

// commandLine returns a shell command that repeats cmd, with the flags that
// came from the environment too.
func commandLine(cmd *cobra.Command) string {
	line, bare := cmd.CommandPath(), regexp.MustCompile(`^[\w.,/:+-]+$`)
	cmd.Flags().Visit(func(f *pflag.Flag) {
		value, joint := f.Value.String(), " "
		if list, ok := f.Value.(pflag.SliceValue); ok {
			value = strings.Join(list.GetSlice(), ",")
		}
		if !bare.MatchString(value) {
			value = "'" + strings.ReplaceAll(value, "'", `'\''`) + "'"
		}
		if f.NoOptDefVal != "" {
			joint = "="
		}
		line += " --" + f.Name + joint + value
	})
	return line
}
