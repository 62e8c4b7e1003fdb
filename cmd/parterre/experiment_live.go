package main

import (
	"fmt"
	"io"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/experiments"
)

// addLive lets cmd, which runs the experiment c, use real servers.
func addLive(cmd *cobra.Command, c *experiments.FairnessConfig) {
	cmd.Long += `

With --live, parterre and parterre-auto also run on real servers, and appear as
parterre-live and parterre-auto-live beside the simulated schemes. Every answer is
checked. Up to 25 servers start on loopback, in a temporary folder that is removed
at the end. With --addr, each run makes and drops a collection on a running cluster
instead; PARTERRE_ADDR does not count for this. --rate is by the real clock, and
paces a trace too. The defaults then take about a minute: --machines 9 --runs 1
--schemes parterre,parterre-auto,quantiles-gk --rate 1024, and without --trace
--rho 0,0.5 --records 2048 --operations 16384 --stretch 1024 --window 4096.`
	cmd.Example += `
  parterre experiment fairness --live --out results`
	var isLive, addrGiven bool
	var live experiments.Live
	cmd.Flags().BoolVar(&isLive, "live", false, "run the workload against real servers too")
	cmd.Flags().StringSliceVar(&live.Addrs, "addr", nil, "with --live, use the running cluster at `HOST:PORT[,...]`")

	var credentials credentials
	credentials.addFlags(cmd.Flags())

	checkArgs, run := cmd.Args, cmd.RunE
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		// A variable meant for other commands must not put load on a user's cluster.
		// Variables are read next, and leave a changed flag alone.
		addr := cmd.Flags().Lookup("addr")
		addrGiven, addr.Changed = addr.Changed, true
		return checkArgs(cmd, args)
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		given := cmd.Flags().Changed
		switch {
		case addrGiven && !isLive:
			return wrongCallf("--addr names real servers, so it needs --live")
		case addrGiven && len(live.Addrs) == 0:
			return wrongCallf("--addr must name a server")
		case addrGiven && given("machines"):
			return wrongCallf("--machines is the number of servers to start, and --addr names a cluster that has its own")
		case !isLive:
			return run(cmd, args)
		}
		if addrGiven {
			var err error
			if live.Token, err = credentials.read(cmd.ErrOrStderr()); err != nil {
				return err
			}
		}
		c.Live = &live
		setLiveDefaults(c, given)
		defer outliveTerminal(cmd)()
		return run(cmd, args)
	}
}

// outliveTerminal keeps a closed pipe or terminal from ending the process before
// it has cleaned up.
func outliveTerminal(cmd *cobra.Command) (stop func()) {
	signal.Ignore(syscall.SIGPIPE)
	ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGHUP)
	cmd.SetContext(ctx)
	return stop
}

// setLiveDefaults shrinks the experiment to what two cores can serve.
func setLiveDefaults(c *experiments.FairnessConfig, given func(flag string) bool) {
	unlessGiven := func(flag string, set func()) {
		if !given(flag) {
			set()
		}
	}
	unlessGiven("machines", func() { c.Machines = 9 })
	unlessGiven("runs", func() { c.Runs = 1 })
	unlessGiven("schemes", func() { c.Schemes = []string{"parterre", "parterre-auto", "quantiles-gk"} })
	unlessGiven("rate", func() { c.Rate = 1024 })
	if given("trace") {
		return
	}
	unlessGiven("rho", func() { c.Rho = []float64{0, 0.5} })
	unlessGiven("records", func() { c.Records = 2048 })
	unlessGiven("operations", func() { c.Operations = 16384 })
	unlessGiven("stretch", func() { c.Stretch = 1024 })
	unlessGiven("window", func() { c.Window = 4096 })
}

// printRates says how near each live run came to the rate asked.
func printRates(w io.Writer, outcomes []experiments.Outcome, asked float64) {
	for _, o := range outcomes {
		if o.Rate > 0 {
			fmt.Fprintf(w, "%s at rho %.4g reached %.0f operations a second, of %.0f asked\n", o.Scheme, o.Rho, o.Rate, asked)
		}
	}
}
