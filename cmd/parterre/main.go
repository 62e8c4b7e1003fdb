// Parterre is a replicated store that finds records by ranges of their
// attributes, and moves its region boundaries as demand moves. This program
// is both its server and its command-line client; see docs/cli.md.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/parterre-kv/parterre/internal/secret"
)

const (
	defaultAddr     = "127.0.0.1:7470"
	defaultPeerAddr = "127.0.0.1:7471"
)

const (
	exitOK = iota
	exitFailure
	exitWrongCall
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // The first signal asks for a clean stop; a second kills.
	os.Exit(run(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}

// run carries out one command line, and returns the exit status.
func run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	if err := checkArguments(args); err != nil {
		fmt.Fprintln(stderr, "parterre:", err)
		return exitWrongCall
	}
	root := rootCommand()
	root.SetArgs(versionFlagAsCommand(args))
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)
	if len(args) > 0 && strings.HasPrefix(args[0], cobra.ShellCompRequestCmd) {
		root.SetErr(io.Discard) // PowerShell would show cobra's notes in the midst of the line.
	}

	// Whatever fails before a command starts is the caller's mistake.
	started := false
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		err := errors.Join(flagsFromEnvironment(cmd.Flags()), cmd.ValidateFlagGroups())
		started = err == nil
		return err
	}
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return exitOK
	}
	fmt.Fprintln(stderr, "parterre:", printableLines(secret.Redact(strings.TrimSpace(err.Error()))))
	if _, wrong := errors.AsType[wrongCall](err); wrong || !started {
		if !cmd.HasParent() && len(args) > 1 && strings.HasPrefix(args[0], "-") {
			fmt.Fprintln(stderr, "Flags go after the command, as in 'parterre status --json'.")
		}
		fmt.Fprintf(stderr, "Run '%s --help' for usage.\n", cmd.CommandPath())
		return exitWrongCall
	}
	return exitFailure
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "parterre",
		Short: "A replicated store with range search, whose regions follow demand",
		Long: `Parterre is a replicated store that finds records by ranges of their attributes,
and moves the boundaries between its regions as demand moves.

Every flag can also be set by a variable: --addr by PARTERRE_ADDR, --peer-listen
by PARTERRE_PEER_LISTEN. PARTERRE_TOKEN, PARTERRE_SECRET and PARTERRE_PAIR_TOKEN
have no flags. The exit status is 0 on success, 1 on failure and 2 on a wrong call.`,
		Example: `  parterre demo
  parterre serve &
  parterre put fleet bus-7 lat=30.27 lon=-97.74 battery=12
  parterre search fleet 'battery < 20'`,
		SilenceErrors:     true,
		SilenceUsage:      true,
		CompletionOptions: cobra.CompletionOptions{DisableDefaultCmd: true},
	}
	addGroup(root, "Servers:", demoCommand(), serveCommand())
	addGroup(root, "Records:", putCommand(), getCommand(), deleteCommand(), searchCommand(), watchCommand(), importCommand(), exportCommand())
	addGroup(root, "Files:", fileCommand(), cacheCommand())
	addGroup(root, "Devices:", basilCommand())
	addGroup(root, "Cluster:", clusterCommands()...)
	addGroup(root, "Backups:", backupCommand(), restoreCommand())
	addGroup(root, "Access:", secretCommand(), tokenCommand(), caCommand())
	addGroup(root, "Research:", experimentCommand())
	addGroup(root, "This program:", versionCommand(), completionCommand())
	root.Flags().Bool("version", false, "print the version") // See versionFlagAsCommand.
	root.SetFlagErrorFunc(explainFlag)
	setUpHelp(root)
	setUpCompletion(root)
	return root
}

// addGroup adds commands that the help lists under one title.
func addGroup(parent *cobra.Command, title string, commands ...*cobra.Command) {
	parent.AddGroup(&cobra.Group{ID: title, Title: title})
	for _, cmd := range commands {
		cmd.GroupID, cmd.Flags().SortFlags = title, false
		parent.AddCommand(cmd)
	}
}

func variableOf(f *pflag.Flag) string {
	return "PARTERRE_" + strings.ToUpper(strings.ReplaceAll(f.Name, "-", "_"))
}

// flagsFromEnvironment sets the flags that the command line did not.
func flagsFromEnvironment(flags *pflag.FlagSet) error {
	var errs []error
	flags.VisitAll(func(f *pflag.Flag) {
		variable := variableOf(f)
		if value := os.Getenv(variable); value != "" && !f.Changed && f.Name != "help" {
			if err := flags.Set(f.Name, value); err != nil {
				errs = append(errs, fmt.Errorf("%s: %w", variable, err))
			}
		}
	})
	return errors.Join(errs...)
}
