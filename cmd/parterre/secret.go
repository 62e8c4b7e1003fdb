package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/cluster"
	"github.com/parterre-kv/parterre/internal/disk"
	"github.com/parterre-kv/parterre/internal/secret"
)

func secretCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "secret FILE",
		Short: "Make a secret for a cluster",
		Long: `Write a new secret to FILE, which only its owner may read, or to standard output
for -. Servers that share it speak TLS and let nobody else in. Whoever has it is
the cluster's admin, so give applications tokens instead.`,
		Example: `  parterre secret cluster.secret
  parterre serve --secret-file cluster.secret --listen :7470`,
		Args: takes(1, 1),
	}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		text, out := cluster.NewSecret(), cmd.OutOrStdout()
		switch {
		case args[0] == "-" && *asJSON:
			return writeJSON(out, map[string]string{"secret": text})
		case args[0] == "-":
			_, err := fmt.Fprintln(out, text)
			return err
		}
		if err := createPrivate(args[0], text+"\n"); err != nil {
			return err
		}
		if *asJSON {
			return writeJSON(out, map[string]string{"file": args[0]})
		}
		fmt.Fprintf(cmd.ErrOrStderr(), "Wrote %s. Copy it to every server, and start each with --secret-file.\n", plain(args[0]))
		return nil
	}
	return cmd
}

func createPrivate(file, text string) error {
	f, err := os.OpenFile(file, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s exists, and a cluster may depend on it; name another file", file)
	} else if err != nil {
		return err
	}
	_, err = f.WriteString(text)
	if err = cmp.Or(err, f.Sync(), f.Close(), disk.SyncDir(filepath.Dir(file))); err != nil {
		_ = os.Remove(file)
	}
	return err
}

func caCommand() *cobra.Command {
	return clientCommand(&cobra.Command{
		Use:   "ca",
		Short: "Print the certificate by which curl and browsers verify the servers",
		Long: `Print the certificate of the cluster's authority, as PEM. With the secret, no
server is asked. With a token, it comes from a server that the token vouches for.`,
		Example: `  parterre ca > ca.pem
  curl --cacert ca.pem https://127.0.0.1:7470/readyz`,
		Args: takes(0, 0),
	}, func(ctx context.Context, c *call, _ []string) (err error) {
		var certificate []byte
		if s, notSecret := secret.Parse(c.token); notSecret == nil {
			certificate = s.Authority()
		} else if certificate, err = c.client.Authority(ctx); err != nil {
			return err
		}
		if c.json {
			return c.printJSON(string(certificate))
		}
		_, err = c.stdout.Write(certificate)
		return err
	})
}
