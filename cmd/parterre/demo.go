package main

import (
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/internal/demo"
)

func demoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Watch nine servers follow a moving crowd",
		Long: `Start nine servers on loopback, feed them a generated crowd that gathers and
wanders, and print a line a second as the cuts between the regions follow it.
The data lives in a temporary folder, which is removed at the end. If the
default address is taken, a free port is used.`,
		Example: `  parterre demo
  parterre demo --duration 30s`,
		Args: takes(0, 0),
	}
	var config demo.Config
	cmd.Flags().DurationVar(&config.Duration, "duration", 0, "stop after time `D` (default: at Ctrl-C)")
	cmd.Flags().StringVar(&config.Listen, "listen", defaultAddr, "serve clients on `ADDR`")
	cmd.Flags().BoolVar(&config.Insecure, "insecure", false, "allow any --listen, and let in anyone who can reach it")

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if config.Duration < 0 {
			return wrongCallf("--duration may not be negative")
		}
		config.OrFreePort = !cmd.Flags().Changed("listen")
		// A closed pipe or terminal must not end the process before it has cleaned up.
		signal.Ignore(syscall.SIGPIPE)
		ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGHUP)
		defer stop()
		return demo.Run(ctx, config, cmd.OutOrStdout())
	}
	return cmd
}
