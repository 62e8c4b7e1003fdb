package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/demo"
	"github.com/parterre-kv/parterre/internal/importer"
)

type demoCall struct {
	config    demo.Config
	opts      importer.Options
	speed     float64
	fileFlags pflag.FlagSet // those that mean nothing without a FILE
}

func demoCommand() *cobra.Command {
	var dc demoCall
	cmd := &cobra.Command{
		Use:   "demo [FILE]",
		Short: "Watch nine servers follow a moving crowd, or your own file",
		Long: `Start nine servers on loopback, and print the address of their dashboard. Feed them
a generated crowd that gathers and wanders, and print a line a second as the cuts
between the regions follow it.

With a FILE, play that instead, over about a minute and a half: in order of time if
it has times, or else at a steady pace. It is read as 'parterre import' reads it.

The data lives in a temporary folder, which is removed at the end. If the default
address is taken, a free port is used.`,
		Example: `  parterre demo
  parterre demo --duration 30s
  parterre demo positions.csv
  parterre demo positions.csv --id vehicle_id --time timestamp --speed 60`,
		Args: takes(0, 1),
		RunE: dc.run,
	}
	flags := cmd.Flags()
	flags.DurationVar(&dc.config.Duration, "duration", 0, "stop after time `D` (default: at Ctrl-C)")
	flags.StringVar(&dc.config.Listen, "listen", defaultAddr, "serve clients on `ADDR`")
	flags.BoolVar(&dc.config.Insecure, "insecure", false, "allow any --listen, and let in anyone who can reach it")
	speedVar(&dc.fileFlags, &dc.speed, "speed", "play the file `SPEED` times faster than life (default: in 90 s)")
	addFileFlags(&dc.fileFlags, &dc.opts)
	dc.fileFlags.SortFlags = false
	flags.AddFlagSet(&dc.fileFlags)
	return cmd
}

func (c *demoCall) run(cmd *cobra.Command, args []string) error {
	if c.config.Duration < 0 {
		return wrongCallf("--duration may not be negative")
	}
	c.config.OrFreePort = !cmd.Flags().Changed("listen")
	// A closed pipe or terminal must not end the process before it has cleaned up.
	signal.Ignore(syscall.SIGPIPE)
	ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGHUP)
	defer stop()
	if len(args) == 1 {
		return c.playFile(ctx, cmd, args[0])
	}
	if err := c.refuseFileFlags(); err != nil {
		return err
	}
	return demo.Run(ctx, c.config, cmd.OutOrStdout())
}

func (c *demoCall) refuseFileFlags() (err error) {
	c.fileFlags.VisitAll(func(f *pflag.Flag) {
		if f.Changed && os.Getenv(variableOf(f)) == "" { // A variable may be meant for imports.
			err = wrongCallf("--%[1]s is about a file; name one, as in 'parterre demo FILE --%[1]s ...'", f.Name)
		}
	})
	return err
}

func (c *demoCall) playFile(ctx context.Context, cmd *cobra.Command, path string) error {
	c.opts.Replay, c.opts.SkipLulls = true, c.speed == 0
	im, err := prepareFile(ctx, path, cmd.InOrStdin(), cmd.ErrOrStderr(), client.Description{}, c.opts)
	if err != nil {
		return err
	}
	defer im.Close()
	printInferred(cmd.OutOrStdout(), im.Summary)
	fmt.Fprintln(cmd.OutOrStdout())
	c.config.File = &demo.File{Path: path, Import: im}
	switch {
	case im.Summary.Records == 0:
		return errors.New("the file has no good row to play")
	case c.speed > 0 && im.Span() == 0:
		return errors.New("--speed needs times that differ, and no column seems to hold any; name one with --time, or leave --speed out")
	case c.speed > 0:
		c.config.File.Length = max(time.Millisecond, replayLength(im.Span(), c.speed))
	}
	if bad := im.Summary.Bad; bad > 0 {
		fmt.Fprintf(cmd.ErrOrStderr(), "It plays without %s.\n", count(bad, "bad row"))
	}
	return demo.Run(ctx, c.config, cmd.OutOrStdout())
}
