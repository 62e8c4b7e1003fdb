package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/api"
)

func clusterCommands() []*cobra.Command {
	return []*cobra.Command{statusCommand(), repartitionCommand(), reportCommand(), removeCommand(), checkCommand(), recoverCommand()}
}

func removeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "remove NAME",
		Short: "Take a server out of the cluster",
		Long: `Take a server out of the cluster, and wait until its data has moved to the others.
Reads and writes go on meanwhile. A running server then stops by itself; one that
is down can be removed too. If the command is interrupted, the removal goes on.
If it takes long, 'parterre status' says what the server is waiting for.

A server that is down passes nothing on, and its folder may have the only copy of
some blocks. Keep its 'blocks' until 'parterre cache' shows no server repairing and
your files can be read.`,
		Example:           "  parterre remove s4",
		Args:              takes(1, 1),
		ValidArgsFunction: first(fromServer(serverNames)),
	}
	return clientCommand(cmd, func(ctx context.Context, c *call, args []string) error {
		wasDown := isDown(ctx, c.client, args[0])
		if err := c.client.Remove(ctx, args[0]); err != nil {
			return hintOn(client.ErrNotFound, err, "'parterre status' lists the servers.")
		}
		if c.json {
			return c.printJSON(api.Removal{Name: args[0]})
		}
		fmt.Fprintf(c.stdout, "Server %s has left the cluster.\n", plain(args[0]))
		if wasDown {
			fmt.Fprintln(c.stdout, "It was down, so it may have the only copy of some blocks. Keep 'blocks' in its data\n"+
				"folder until 'parterre cache' shows no server repairing and your files can be read.")
		}
		return nil
	})
}

// isDown leaves any error to the call that follows.
func isDown(ctx context.Context, c *client.Client, name string) bool {
	status, _ := c.Status(ctx)
	for _, s := range status.Servers {
		if s.Name == name {
			return !s.Up
		}
	}
	return false
}

func checkCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Compare homes, regions and replicas",
		Long: `Compare every record at its home with the other replicas of that home, and with
every replica of its region. Writes go on meanwhile. The exit status is 1 if any
differ, or if a server cannot be asked.`,
		Example: "  parterre check",
		Args:    takes(0, 0),
	}
	return clientCommand(cmd, func(ctx context.Context, c *call, _ []string) error {
		report, err := c.client.Check(ctx)
		switch {
		case err != nil:
			return err
		case c.json:
			err = c.printJSON(report)
		case len(report.Problems) == 0:
			fmt.Fprintf(c.stdout, "No problems. Collections: %d. Records: %d. Replicas: %d.\n", report.Collections, report.Records, report.Replicas)
		default:
			fmt.Fprintln(c.stdout, printableLines(strings.Join(report.Problems, "\n")))
		}
		if err == nil && len(report.Problems) > 0 {
			err = fmt.Errorf("problems found: %d", len(report.Problems))
		}
		return err
	})
}

func recoverCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "recover",
		Short: "Go on after a group has lost most of its servers",
		Long: `Make each group that has lost most of its voters anew, from its best survivor, and
remove its servers that do not answer. It prints what may have been lost.

Use it only when those servers are gone for good. If they are merely off or cut
off, bring them back instead, and nothing is lost.`,
		Example: `  parterre recover --dry-run
  parterre recover`,
		Args: takes(0, 0),
	}
	dryRun := cmd.Flags().Bool("dry-run", false, "say what would be done, and change nothing")
	return clientCommand(cmd, func(ctx context.Context, c *call, _ []string) error {
		report, err := c.client.Recover(ctx, *dryRun)
		switch {
		case err != nil:
			return err
		case c.json:
			return c.printJSON(report)
		case len(report.Groups) == 0:
			fmt.Fprintln(c.stdout, "Every group has a leader, so there is nothing to recover.")
		default:
			c.printRecovery(report)
		}
		return nil
	})
}

func (c *call) printRecovery(report client.Recovery) {
	goesOn, removed := "goes on", "Removed"
	if !report.Done {
		goesOn, removed = "would go on", "To be removed"
	}
	for _, g := range report.Groups {
		name := "The metadata group"
		if g.Group >= 0 {
			name = fmt.Sprint("Group ", g.Group)
		}
		fmt.Fprintf(c.stdout, "%s %s from server %s.\n  May be lost: %s.\n", name, goesOn, plain(g.Server), printableLines(g.MayBeLost))
		for _, run := range g.Slots {
			fmt.Fprintf(c.stdout, "  Slots: %d to %d.\n", run[0], run[1])
		}
	}
	if len(report.Removed) > 0 {
		fmt.Fprintf(c.stdout, "%s: %s.\n", removed, list(report.Removed))
	}
}
