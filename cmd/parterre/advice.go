package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"regexp"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/disk"
	"github.com/parterre-kv/parterre/internal/secret"
)

const (
	startHint = "Start a server with 'parterre serve', or name a running one with --addr HOST:PORT."
	tokenHint = "Give a token in PARTERRE_TOKEN or with --token-file FILE; an admin makes one with 'parterre token create'."
)

// withHint adds a line that says what to do next, unless that or the error is empty.
func withHint(err error, hint string) error {
	if err == nil || hint == "" {
		return err
	}
	return fmt.Errorf("%w\n%s", err, hint)
}

// hintOn is withHint for one kind of error.
func hintOn(kind, err error, hint string) error {
	if errors.Is(err, kind) {
		return withHint(err, hint)
	}
	return err
}

// advise returns the hint for a failure that any client may meet, or "".
func (c *call) advise(cmd *cobra.Command, err error) string {
	var code api.Code
	if failure, ok := errors.AsType[*client.Error](err); ok {
		code = api.Code(failure.Code)
	}
	network, _ := errors.AsType[*net.OpError](err)
	switch {
	case errors.Is(err, secret.ErrStranger):
		return "Check --addr, or use a token or the secret of that cluster."
	case secret.Distrust(err) != "":
		return "Leave out --token-file and --secret-file, and unset " + tokenVariable + " and " + secretVariable + "."
	case code == api.Unauthorized, c.token == "" && errors.Is(err, client.ErrDenied):
		return tokenHint
	case code == api.Denied:
		return "An admin makes a token that allows more with 'parterre token create NAME --role ROLE'."
	case network != nil && network.Op == "dial":
		return startHint
	case code == api.Unavailable && (network != nil || errors.Is(err, io.EOF)):
		return "Check that --addr names a server's --listen address, and not its --peer-listen."
	case code == api.Unavailable && strings.Contains(err.Error(), "cluster to form"):
		return "Try again shortly. A new cluster forms only when as many servers as --expect have met, through --join."
	case code == api.Unavailable && cmd.Name() != "status":
		return "'parterre status' shows whether servers are down, and --timeout sets how long to wait."
	case code == api.CollectionNotFound && operandAt(cmd, 0) == "COLLECTION":
		return c.adviseOnCollection(cmd.Context(), cmd.Flags().Arg(0))
	}
	return ""
}

func (c *call) adviseOnCollection(ctx context.Context, wanted string) string {
	const few = 8
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	names, err := c.client.Collections(ctx)
	switch near := nearest(wanted, names); {
	case err == nil && len(names) == 0:
		return "There is none yet; 'parterre put' or 'parterre import' makes one."
	case near != "":
		return fmt.Sprintf("Did you mean %s?", plain(near))
	case err == nil && len(names) <= few:
		return "The collections are: " + list(names) + "."
	}
	return "'parterre status' lists the collections."
}

// explainRecordFailure is for the commands that name one record.
func explainRecordFailure(err error) error {
	if errors.Is(err, client.ErrCollectionNotFound) {
		return err // Any client may meet that.
	}
	err = hintOn(client.ErrNotFound, err, "'parterre search COLLECTION --ids' lists the ids, and a put without --patch makes a record.")
	return hintOn(client.ErrConditionFailed, err, "'parterre get' shows the record as it is now.")
}

var endsInOperator = regexp.MustCompile(`(?i)([=<>,]|\bLIKE|\bIN *\()\s*$`)

// adviseOnFilter knows what shells and other languages do to filters. The error
// lies between before and after.
func adviseOnFilter(detail, before, after string) string {
	switch {
	case after == "" && !strings.ContainsAny(before, " (<>="):
		return "Put the filter in quotes, or the shell takes < and > for files."
	case strings.HasPrefix(after, "&&"), strings.HasPrefix(after, "||"), strings.HasPrefix(after, "=") && strings.HasSuffix(before, "="):
		return "Filters read like SQL: write =, AND and OR."
	case strings.Contains(detail, "unknown attribute") && endsInOperator.MatchString(before):
		return `Text goes in single quotes, so give the shell double ones: "kind = 'bus'".`
	}
	return ""
}

// adviseOnStart returns the hint for a server that cannot start, or "".
func adviseOnStart(err error) string {
	const beside = "To run another beside it, give that its own --listen, --peer-listen and --data."
	network, _ := errors.AsType[*net.OpError](err)
	_, malformed := errors.AsType[*net.AddrError](err)
	switch {
	case errors.Is(err, disk.ErrLocked):
		return "Stop that server first. " + beside
	case malformed:
		return "An address is HOST:PORT, as in --listen " + defaultAddr + "."
	case network != nil && network.Op == "listen":
		return "Name a free port of this machine. If a server is running there, 'parterre status' asks it.\n" + beside
	case strings.Contains(err.Error(), "data folder"):
		return "--data names the folder."
	}
	return ""
}
