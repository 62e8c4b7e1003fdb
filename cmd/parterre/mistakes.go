package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// wrongCall is a mistake in the command line that only the command can see.
type wrongCall struct{ error }

func wrongCallf(format string, args ...any) error { return wrongCall{fmt.Errorf(format, args...)} }

func form(cmd *cobra.Command) string {
	return "the form is: " + cmd.Parent().CommandPath() + " " + cmd.Use
}

// takes checks the number of arguments. A most of -1 allows any number.
func takes(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least {
			return fmt.Errorf("too few arguments; %s", form(cmd))
		}
		if len(args) <= most || most < 0 {
			return nil
		}
		err := fmt.Errorf("unexpected argument %q; %s", args[most], form(cmd))
		if operandAt(cmd, most-1) == "FILTER" {
			return withHint(err, `A filter is one argument, so put it in quotes: "battery < 20 AND kind = 'bus'".`)
		}
		return err
	}
}

// family makes cmd one that only has commands beneath it.
func family(cmd *cobra.Command) *cobra.Command {
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			return wrongCallf("name a command: %s", list(commandNames(cmd)))
		}
		return noSuchCommand(cmd, args[0])
	}
	return cmd
}

func commandNames(parent *cobra.Command) (names []string) {
	for _, cmd := range parent.Commands() {
		if !cmd.Hidden {
			names = append(names, cmd.Name())
		}
	}
	return names
}

func noSuchCommand(parent *cobra.Command, name string) error {
	names := commandNames(parent)
	hint := "Its commands are: " + list(names) + "."
	if near := nearest(name, names); near != "" {
		hint = "Did you mean " + near + "?"
	}
	return wrongCall{withHint(fmt.Errorf("%s has no command %q", parent.CommandPath(), name), hint)}
}

// explainFlag adds to the error of a flag that does not exist.
func explainFlag(cmd *cobra.Command, err error) error {
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok {
		return err
	}
	if cmd.HasSubCommands() && cmd.Flags().NArg() > 0 { // After a wrong name, the name is the mistake to report.
		return noSuchCommand(cmd, cmd.Flags().Arg(0))
	}
	var names []string
	cmd.Flags().VisitAll(func(f *pflag.Flag) { names = append(names, f.Name) })
	name := unknown.GetSpecifiedName()
	if short := unknown.GetSpecifiedShortnames(); short != "" {
		if name, _, _ = strings.Cut(short, "="); nearest(name, names) == "" || strings.ContainsAny(name[:1], "0123456789.") {
			return withHint(err, "Flags have two dashes, and an argument that starts with one goes after --.")
		}
	}
	switch near := nearest(name, names); {
	case near != "":
		return withHint(err, "Did you mean --"+near+"?")
	case cmd.HasParent():
		return fmt.Errorf("%w; %s", err, form(cmd))
	}
	return err
}

// nearest returns the name that wanted is a slip for, or the start of, or else "".
func nearest(wanted string, names []string) string {
	// Cobra measures the slips, though only among commands.
	var all cobra.Command
	for _, name := range names {
		all.AddCommand(&cobra.Command{Use: name, Run: func(*cobra.Command, []string) {}})
	}
	for slips := range min(2, len(wanted)/2) + 1 {
		all.SuggestionsMinimumDistance = slips
		if near := all.SuggestionsFor(wanted); len(near) > 0 && slices.Contains(names, near[0]) {
			return near[0]
		}
	}
	return ""
}
