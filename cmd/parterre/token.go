package main

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/client"
)

func tokenCommand() *cobra.Command {
	cmd := family(&cobra.Command{
		Use:   "token COMMAND",
		Short: "Make, list and revoke the tokens that clients need",
		Long: `A cluster with a secret lets in only clients that have a token. These commands
take an admin's token, or the secret itself.`,
		Example: `  parterre token create app --role write --secret-file cluster.secret`,
	})
	addGroup(cmd, "Commands:", createTokenCommand(), listTokensCommand(), revokeTokenCommand())
	return cmd
}

func createTokenCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "create NAME",
		Short: "Print a new token, which cannot be shown again",
		Long: `Print a new token. It is all that a client needs, since it also identifies the
cluster's servers. With --collections, --namespaces or --domains, it reaches
nothing else.`,
		Example: `  parterre token create ops --role admin --secret-file cluster.secret
  parterre token create buses --role write --collections fleet
  parterre token create pupils --role write --namespaces class
  parterre token create viewers --domains clips`,
		Args: takes(1, 1),
	}
	var access client.Access
	flags := cmd.Flags()
	flags.StringVar((*string)(&access.Role), "role", "read", "give it the role `read|write|admin`")
	flags.StringSliceVar(&access.Collections, "collections", nil, "limit it to `COLLECTION[,...]`")
	flags.StringSliceVar(&access.Namespaces, "namespaces", nil, "limit it to Basil's namespaces `NAME[,...]`")
	flags.StringSliceVar(&access.Domains, "domains", nil, "limit it to the domains of files `NAME[,...]`")
	return clientCommand(cmd, func(ctx context.Context, c *call, args []string) error {
		switch {
		case !slices.Contains([]client.Role{client.RoleRead, client.RoleWrite, client.RoleAdmin}, access.Role):
			return wrongCallf("--role is read, write or admin, not %q", access.Role)
		case flags.Changed("collections") && len(access.Collections) == 0, flags.Changed("namespaces") && len(access.Namespaces) == 0,
			flags.Changed("domains") && len(access.Domains) == 0:
			return wrongCallf("--collections, --namespaces and --domains may not be empty; for a token without limits, leave them out")
		}
		access.Name = args[0]
		token, err := c.client.CreateToken(ctx, access)
		switch {
		case err != nil:
			return err
		case !c.json:
			return c.printLine(token)
		}
		return c.printJSON(struct {
			client.Access
			Token string `json:"token"`
		}{access, token})
	})
}

func listTokensCommand() *cobra.Command {
	return clientCommand(&cobra.Command{
		Use: "list", Short: "Describe the tokens, oldest first", Example: "  parterre token list", Args: takes(0, 0),
	}, func(ctx context.Context, c *call, _ []string) error {
		tokens, err := c.client.Tokens(ctx)
		if err != nil {
			return err
		}
		if c.json {
			for _, t := range tokens {
				if err := c.printJSON(t); err != nil {
					return err
				}
			}
			return nil
		}
		rows := table{{"NAME", "ROLE", "COLLECTIONS", "NAMESPACES", "DOMAINS", "CREATED"}}
		for _, t := range tokens {
			rows.add(plain(t.Name), plain(string(t.Role)),
				showReach(t.Access, t.Collections), showReach(t.Access, t.Namespaces), showReach(t.Access, t.Domains), t.Created.Format(time.RFC3339))
		}
		rows.print(c.stdout)
		return nil
	})
}

// showReach words one of a token's lists.
func showReach(a client.Access, names []string) string {
	switch {
	case len(names) > 0:
		return plain(strings.Join(names, ","))
	case len(a.Collections)+len(a.Namespaces)+len(a.Domains) > 0:
		return "(none)"
	}
	return "(all)"
}

func revokeTokenCommand() *cobra.Command {
	return clientCommand(&cobra.Command{
		Use: "revoke NAME", Short: "End a token, with its watches and its devices' connections", Example: "  parterre token revoke buses", Args: takes(1, 1),
		ValidArgsFunction: first(fromServer(tokenNames)),
	}, func(ctx context.Context, c *call, args []string) error {
		if err := c.client.RevokeToken(ctx, args[0]); err != nil {
			return hintOn(client.ErrNotFound, err, "'parterre token list' lists the tokens.")
		}
		return c.printRemoved("revoked", args[0])
	})
}
