package main

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func everyCommand() (all []*cobra.Command) {
	root := rootCommand()
	root.InitDefaultHelpCmd()
	all = append(all, root)
	for i := 0; i < len(all); i++ {
		all = append(all, all[i].Commands()...)
	}
	return all
}

var (
	shellWord = regexp.MustCompile(`'[^']*'|"[^"]*"|[^\s'"]+`)
	shownCall = regexp.MustCompile(`(?m)(?:^ +|\| |<\()parterre ((?:'[^']*'|"[^"]*"|[^|&<>)#\n])*)`)
)

// callsIn returns the arguments of each call of parterre in a shell's text.
func callsIn(text string) (calls [][]string) {
	for _, call := range shownCall.FindAllStringSubmatch(strings.ReplaceAll(text, "\\\n", ""), -1) {
		args := shellWord.FindAllString(call[1], -1)
		for i, arg := range args {
			args[i] = strings.Trim(arg, `'"`)
		}
		calls = append(calls, args)
	}
	return calls
}

func TestEveryCommandHasExamplesThatParse(t *testing.T) {
	for _, cmd := range everyCommand() {
		shown := false
		for _, args := range callsIn(cmd.Example) {
			root := rootCommand() // A flag remembers that it was given.
			root.InitDefaultHelpCmd()
			called, rest, err := root.Find(args)
			if called.InitDefaultHelpFlag(); err == nil {
				err = called.ParseFlags(rest)
			}
			if err == nil {
				err = cmp.Or(called.ValidateArgs(called.Flags().Args()), called.ValidateFlagGroups())
			}
			if err != nil || called.HasSubCommands() {
				t.Errorf("%s: the example %q is no whole command: %v", cmd.CommandPath(), args, err)
			}
			shown = shown || strings.HasPrefix(called.CommandPath(), cmd.CommandPath())
		}
		if !shown || cmd.Short == "" {
			t.Errorf("%s needs a summary, and an example of itself", cmd.CommandPath())
		}
	}
}

func TestEveryCommandWithAResultTakesJSON(t *testing.T) {
	without := []string{"parterre serve", "parterre demo", "parterre help", "parterre completion"}
	for _, cmd := range everyCommand() {
		if !cmd.HasSubCommands() && cmd.Flag("json") == nil && !slices.Contains(without, cmd.CommandPath()) {
			t.Errorf("%s has no --json", cmd.CommandPath())
		}
	}
}
