package main

import (
	"context"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/parterre-kv/parterre/client"
)

// completionPatience is how long a Tab may wait for a server.
const completionPatience = 500 * time.Millisecond

func completionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "completion bash|zsh|fish|powershell",
		Short: "Print the script by which a shell completes commands",
		Long: `Print the script by which Tab completes commands, flags and their values. Names of
collections, attributes, servers and tokens come from the server that --addr or
PARTERRE_ADDR names. Bash needs its package bash-completion, and zsh compinit.`,
		Example: `  # Put one of these in ~/.bashrc, ~/.zshrc, config.fish or $PROFILE:
  source <(parterre completion bash)
  source <(parterre completion zsh)
  parterre completion fish | source
  parterre completion powershell | Out-String | Invoke-Expression`,
		Args: takes(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			switch root, out := cmd.Root(), cmd.OutOrStdout(); args[0] {
			case "bash":
				return root.GenBashCompletionV2(out, true)
			case "zsh":
				return root.GenZshCompletion(out)
			case "fish":
				return root.GenFishCompletion(out, true)
			case "powershell":
				return root.GenPowerShellCompletionWithDesc(out)
			}
			return wrongCallf("the shells are bash, zsh, fish and powershell, not %q", args[0])
		},
	}
}

// setUpCompletion completes each argument and each flag's value by the word that
// the help shows for it, unless the command has said otherwise.
func setUpCompletion(cmd *cobra.Command) {
	for _, sub := range cmd.Commands() {
		setUpCompletion(sub)
	}
	if cmd.ValidArgsFunction == nil {
		cmd.ValidArgsFunction = func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
			return completerFor(operandAt(cmd, len(args)))(cmd, args, typed)
		}
	}
	for _, flags := range []*pflag.FlagSet{cmd.Flags(), cmd.PersistentFlags()} {
		flags.VisitAll(func(f *pflag.Flag) {
			operand, _ := pflag.UnquoteUsage(f)
			_ = cmd.RegisterFlagCompletionFunc(f.Name, completerFor(operand)) // It fails if there is one.
		})
	}
}

// operandAt returns the word in a command's form that stands for argument i, if any.
func operandAt(cmd *cobra.Command, i int) string {
	form, _, _ := strings.Cut(cmd.Use, " --")
	operands := strings.Fields(strings.NewReplacer("[", "", "]", "").Replace(form))[1:]
	for at, operand := range operands {
		if operand, repeats := strings.CutSuffix(operand, "..."); at == i || repeats {
			return operand
		}
	}
	return ""
}

func completerFor(operand string) cobra.CompletionFunc {
	switch operand {
	case "FILE":
		return cobra.FixedCompletions(nil, cobra.ShellCompDirectiveDefault)
	case "DIR":
		return cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs)
	case "COLLECTION":
		return fromServer(collectionNames)
	case "COLLECTION[,...]":
		return after(",", fromServer(collectionNames))
	case "ATTR":
		return fromServer(attributeNames)
	case "ATTR=TYPE", "NAME=TYPE[,...]":
		return completeType
	}
	if strings.Contains(operand, "|") {
		return among(strings.Split(operand, "|"))
	}
	return cobra.NoFileCompletions
}

// among leaves out names that a shell's script could misread, or run.
func among(names []string) cobra.CompletionFunc {
	return func(_ *cobra.Command, _ []string, typed string) ([]string, cobra.ShellCompDirective) {
		return slices.DeleteFunc(slices.Clone(names), func(name string) bool {
			return !strings.HasPrefix(name, typed) || plain(name) != name || strings.ContainsAny(name, "$`") || strings.HasPrefix(name, "_activeHelp_")
		}), cobra.ShellCompDirectiveNoFileComp
	}
}

// after completes what follows the last separator.
func after(separator string, complete cobra.CompletionFunc) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
		at := strings.LastIndex(typed, separator) + 1
		names, directive := complete(cmd, args, typed[at:])
		for i := range names {
			names[i] = typed[:at] + names[i]
		}
		return names, directive
	}
}

func completeType(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
	if !strings.Contains(typed, "=") {
		return cobra.NoFileCompletions(cmd, args, typed)
	}
	return after("=", among([]string{"float", "int", "string", "bool", "time", "set"}))(cmd, args, typed)
}

// lister asks a server for names, given the arguments so far.
type lister func(ctx context.Context, c *client.Client, args []string) ([]string, error)

// fromServer offers nothing, and says nothing, if the server cannot be asked.
func fromServer(list lister) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
		var names []string
		if c, err := connectQuietly(cmd.Flags()); err == nil {
			defer c.Close()
			ctx, cancel := context.WithTimeout(cmd.Context(), completionPatience)
			defer cancel()
			names, _ = list(ctx, c, args)
		}
		return among(names)(cmd, args, typed)
	}
}

// first is for a command with one argument.
func first(complete cobra.CompletionFunc) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
		if len(args) > 0 {
			return cobra.NoFileCompletions(cmd, args, typed)
		}
		return complete(cmd, args, typed)
	}
}

func connectQuietly(flags *pflag.FlagSet) (*client.Client, error) {
	_ = flagsFromEnvironment(flags) // A variable of another flag is no matter here.
	var given credentials
	given.tokenFile, _ = flags.GetString("token-file")
	given.secretFile, _ = flags.GetString("secret-file")
	token, err := given.read(io.Discard)
	if err != nil {
		return nil, err
	}
	addrs, _ := flags.GetStringSlice("addr") // With none, New fails.
	return client.New(client.Config{Addrs: addrs, Token: token})
}

func collectionNames(ctx context.Context, c *client.Client, _ []string) ([]string, error) {
	return c.Collections(ctx)
}

func attributeNames(ctx context.Context, c *client.Client, args []string) ([]string, error) {
	if len(args) == 0 {
		return nil, nil
	}
	d, err := c.Collection(args[0]).Describe(ctx)
	return slices.Sorted(maps.Keys(d.Attributes)), err
}

func serverNames(ctx context.Context, c *client.Client, _ []string) (names []string, _ error) {
	status, err := c.Status(ctx)
	for _, s := range status.Servers {
		names = append(names, s.Name)
	}
	return names, err
}

func tokenNames(ctx context.Context, c *client.Client, _ []string) (names []string, _ error) {
	tokens, err := c.Tokens(ctx)
	for _, t := range tokens {
		names = append(names, t.Name)
	}
	return names, err
}
