package main

import (
	"log/slog"
	"net/url"
	"runtime"
	"runtime/debug"
	"time"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/cluster"
	"github.com/parterre-kv/parterre/internal/headroom"
)

func serveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:        "serve",
		Short:      "Run a server",
		SuggestFor: []string{"start", "run"},
		Long: `Run a server until it is interrupted. With no flags, it is a complete one-server
store. Its dashboard is at http://127.0.0.1:7470/, or wherever --listen says.

For a cluster, give every server the same --join list and the same --expect. The
cluster forms once, when that many have met. A later server needs only --join,
and leaves with 'parterre remove'. Restarting a server with the same flags is
always right.

Any address but loopback needs a secret, in --secret-file or PARTERRE_SECRET.
Servers and clients then speak TLS, and clients need tokens.`,
		Example: `  parterre serve

  # On each of three hosts, with its own name and address, and a copy of the
  # file that 'parterre secret cluster.secret' has made:
  parterre serve --name a --listen 10.0.0.1:7470 --peer-listen 10.0.0.1:7471 \
    --join 10.0.0.1:7471,10.0.0.2:7471,10.0.0.3:7471 --expect 3 \
    --secret-file cluster.secret`,
		Args: takes(0, 0),
	}
	var (
		config     cluster.Config
		levelName  string
		secretFile string
		debugAddr  string
	)
	flags := cmd.Flags()
	flags.StringVar(&config.Dir, "data", "parterre-data", "keep the data in `DIR`")
	flags.StringVar(&config.Name, "name", "", "the server's `NAME`, unique in its cluster (default: one is made and kept)")
	flags.StringVar(&config.Listen, "listen", defaultAddr, "serve clients on `ADDR`")
	flags.StringVar(&config.PeerListen, "peer-listen", defaultPeerAddr, "serve other servers on `ADDR`")
	flags.StringSliceVar(&config.Join, "join", nil, "find the cluster through these peer addresses, `PEER[,...]`")
	flags.IntVar(&config.Expect, "expect", 0, "form a new cluster when `N` servers have met")
	flags.StringVar(&secretFile, "secret-file", "", "secure the cluster by the secret in `FILE`, which 'parterre secret' makes")
	flags.BoolVar(&config.Insecure, "insecure", false, "without a secret, listen on any address, and let in anyone who can reach it")
	flags.StringSliceVar(&config.Aliases, "alias", nil, "clients also reach the server as `HOST[,...]`")
	flags.StringVar(&config.CertFile, "tls-cert", "", "show curl and browsers the certificate in `FILE`, not the cluster's own")
	flags.StringVar(&config.KeyFile, "tls-key", "", "the key of that certificate is in `FILE`")
	flags.DurationVar(&config.ReplaceAfter, "replace-after", 5*time.Minute, "let another server take the place of one that is down for `DURATION`")
	sizeVar(flags, &config.MaxMemory, "max-memory", "refuse writes when the server's memory nears `SIZE`, such as 2GiB (default: no limit)")
	sizeVar(flags, &config.Cache.Memory, "cache-memory", "cache up to `SIZE` of files, objects and memcached items (default: 256MiB, or an eighth of --max-memory)")
	completions := []func() error{tierFlags(flags, &config), memcachedFlags(flags, &config), pairFlags(flags, &config)}
	flags.StringVar(&debugAddr, "debug-listen", "", "serve profiles for 'go tool pprof' on the loopback address `ADDR`")
	flags.StringVar(&levelName, "log-level", "info", "log from the level `debug|info|warn|error` up")

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		var level slog.Level
		switch {
		case level.UnmarshalText([]byte(levelName)) != nil:
			return wrongCallf("--log-level is debug, info, warn or error, not %q", levelName)
		case config.Expect < 0:
			return wrongCallf("--expect may not be negative")
		case config.ReplaceAfter <= 0:
			return wrongCallf("--replace-after must be positive, such as 5m")
		case config.MaxMemory != 0 && config.MaxMemory < headroom.LeastMemory:
			return wrongCallf("--max-memory must be at least %dMiB", headroom.LeastMemory>>20)
		case config.Expect > 1 && len(config.Join) == 0:
			return wrongCallf("--expect %d needs --join, to say where the other servers are", config.Expect)
		}
		for _, complete := range completions {
			if err := complete(); err != nil {
				return err
			}
		}
		var err error
		if config.Secret, err = readSecret(secretFile, cmd.ErrOrStderr()); err != nil {
			return err
		}
		if config.MaxMemory != 0 {
			debug.SetMemoryLimit(headroom.SoftLimit(config.MaxMemory)) // Budgets are sized from it at the start.
		}
		config.Logger = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: level}))
		if runtime.MemProfileRate = 0; debugAddr != "" {
			stop, err := serveProfiles(debugAddr, config.Logger)
			if err != nil {
				return err
			}
			defer stop()
		}
		srv, err := cluster.Start(config)
		if err != nil {
			return withHint(err, adviseOnStart(err))
		}
		if srv.WaitReady(cmd.Context()) == nil { // Last, where a person will see it.
			page := url.URL{Scheme: "http", Host: srv.Addr(), Path: "/"}
			if config.Secret != "" {
				page.Scheme = "https"
			}
			config.Logger.Info("open the dashboard in a browser", "url", page.String())
		}
		select {
		case <-cmd.Context().Done():
		case <-srv.Done():
		}
		return srv.Close() // It also says why a server stopped by itself.
	}
	return cmd
}
