package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/clientvalue"
	"github.com/parterre-kv/parterre/internal/record"
)

// call is what a client command works with.
type call struct {
	client      *client.Client
	addrs       []string
	credentials credentials
	token       string // or the secret
	json        bool
	timeout     time.Duration
	stdin       io.Reader
	// stdout keeps its first error for Flush, so single writes need no check.
	stdout *bufio.Writer
	out    io.Writer // beneath stdout
	stderr io.Writer
}

// clientCommand gives cmd the flags of every client, after its own, and has it
// call action with a connection.
func clientCommand(cmd *cobra.Command, action func(ctx context.Context, c *call, args []string) error) *cobra.Command {
	var c call
	c.addFlags(cmd.Flags())
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return c.run(cmd, func(ctx context.Context) error { return action(ctx, &c, args) })
	}
	return cmd
}

func (c *call) addFlags(flags *pflag.FlagSet) {
	flags.StringSliceVar(&c.addrs, "addr", []string{defaultAddr}, "ask the servers at `HOST:PORT[,...]`")
	c.credentials.addFlags(flags)
	flags.BoolVar(&c.json, "json", false, "print JSON")
	flags.DurationVar(&c.timeout, "timeout", 0, "give up after time `D` (default: 30s for each request)")
}

// run sets up the call as its flags say, and carries out action.
func (c *call) run(cmd *cobra.Command, action func(context.Context) error) (err error) {
	ctx := cmd.Context()
	if c.timeout < 0 {
		return wrongCallf("--timeout may not be negative")
	} else if c.timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, c.timeout)
		defer cancel()
	}
	if c.token, err = c.credentials.read(cmd.ErrOrStderr()); err != nil {
		return err
	}
	if c.client, err = client.New(client.Config{Addrs: c.addrs, Token: c.token}); err != nil {
		return wrongCall{withHint(fmt.Errorf("--addr: %w", err), "Write it as in --addr "+defaultAddr+", with no scheme: TLS is used when there is a token.")}
	}
	defer c.client.Close()
	c.stdin, c.out, c.stderr = cmd.InOrStdin(), cmd.OutOrStdout(), cmd.ErrOrStderr()
	c.stdout = bufio.NewWriter(c.out)
	if err = cmp.Or(action(ctx), c.stdout.Flush()); err == nil || errors.Is(err, errReaderGone) {
		return nil
	}
	err = withHint(err, c.advise(cmd, err))
	if c.timeout > 0 && errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("gave up after %v: %s", c.timeout, strings.Replace(err.Error(), context.DeadlineExceeded.Error()+": ", "", 1))
	}
	return err
}

func (c *call) printJSON(doc any) error { return writeJSON(c.stdout, doc) }

// printLine prints users' text on a line of its own.
func (c *call) printLine(text string) error {
	if c.json {
		return c.printJSON(text)
	}
	_, err := fmt.Fprintln(c.stdout, plain(text))
	return err
}

// notef tells the user something that is no part of the result.
func (c *call) notef(format string, args ...any) {
	_ = c.stdout.Flush() // Keeps the two streams in order on a terminal.
	fmt.Fprintf(c.stderr, format+"\n", args...)
}

// attributeTypes returns no types for a collection that does not exist yet.
func attributeTypes(ctx context.Context, collection *client.Collection) (map[string]record.Type, error) {
	d, err := collection.Describe(ctx)
	if err != nil && !errors.Is(err, client.ErrCollectionNotFound) {
		return nil, err
	}
	return clientvalue.Types(d)
}
