package main

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func init() { cobra.AddTemplateFunc("flagHelp", flagHelp) }

// setUpHelp lists flags more briefly than pflag does, and makes an unknown
// topic a wrong call.
func setUpHelp(root *cobra.Command) {
	root.SetUsageTemplate(strings.NewReplacer(
		".LocalFlags.FlagUsages", "flagHelp .LocalFlags", ".InheritedFlags.FlagUsages", "flagHelp .InheritedFlags",
	).Replace(root.UsageTemplate()))
	root.SetHelpCommand(helpCommand())
	root.SetHelpCommandGroupID(root.Groups()[len(root.Groups())-1].ID)
}

func helpCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "help [COMMAND...]",
		Short: "Explain a command",
		Example: `  parterre help search
  parterre help basil share`,
		ValidArgsFunction: func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
			var names []string
			if topic, rest, err := cmd.Root().Find(args); err == nil && len(rest) == 0 {
				names = commandNames(topic)
			}
			return among(names)(cmd, args, typed)
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			topic, rest, err := cmd.Root().Find(args)
			if err != nil {
				return wrongCall{err}
			}
			if len(rest) > 0 {
				return noSuchCommand(topic, rest[0])
			}
			topic.InitDefaultHelpFlag()
			return topic.Help()
		},
	}
}

func flagHelp(flags *pflag.FlagSet) string {
	var t table
	flags.VisitAll(func(f *pflag.Flag) {
		operand, usage := pflag.UnquoteUsage(f)
		if f.Value.Type() == "bool" {
			operand = ""
		}
		if preset := strings.Trim(f.DefValue, "[]"); !slices.Contains([]string{"", "0", "0s", "false"}, preset) {
			usage += " (default: " + preset + ")"
		}
		t.add("", strings.TrimSpace("--"+f.Name+" "+operand), usage)
	})
	var text strings.Builder
	t.print(&text)
	return text.String()
}
