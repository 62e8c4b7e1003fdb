package main

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/cloudlet"
	"github.com/parterre-kv/parterre/internal/api"
)

func listDomainsCommand() *cobra.Command {
	return clientCommand(&cobra.Command{
		Use: "domains", Short: "List the domains and their settings", Example: "  parterre file domains", Args: takes(0, 0),
	}, func(ctx context.Context, c *call, _ []string) error {
		all, err := cloudlet.Domains(ctx, c.client)
		if err != nil {
			return err
		}
		return c.printDomains(all...)
	})
}

func (c *call) printDomains(all ...cloudlet.Description) error {
	rows := table{{"DOMAIN", "BLOCK SIZE", "WRITERS"}}
	for _, d := range all {
		size := fmt.Sprint(d.BlockSize, "B")
		if d.BlockSize%(1<<10) == 0 {
			size = fmt.Sprint(d.BlockSize>>10, "KiB")
		}
		if !c.json {
			rows.add(plain(d.Name), size, plain(string(d.Writers)))
		} else if err := c.printJSON(d); err != nil {
			return err
		}
	}
	if !c.json {
		rows.print(c.stdout)
	}
	return nil
}

func declareDomainCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "declare DOMAIN",
		Short: "Make a domain, or change its block size or who may write in it",
		Long: `Make a domain, or change its block size or who may write in it. Files keep the
block size that they were stored with. 'parterre token create --domains' makes
a token that reaches only certain domains.`,
		Example: `  parterre file declare clips --block-size 1MiB
  parterre file declare archive --writers none`,
		Args: takes(1, 1),
	}
	var blockSize int64
	sizeVar(cmd.Flags(), &blockSize, "block-size", "cache and send new files in blocks of `SIZE`, from 1KiB to 8MiB (default: 256KiB)")
	writers := cmd.Flags().String("writers", "", "let `all|admins|none` of the tokens that may write do so here (default: all)")
	return clientCommand(cmd, func(ctx context.Context, c *call, args []string) error {
		if !slices.Contains([]string{"", api.WritersAll, api.WritersAdmins, api.WritersNone}, *writers) {
			return wrongCallf("--writers is all, admins or none, not %q", *writers)
		}
		d, err := cloudlet.In(c.client, args[0]).Declare(ctx, cloudlet.Settings{BlockSize: int(min(blockSize, math.MaxInt32)), Writers: cloudlet.Writers(*writers)})
		if err != nil {
			return err
		}
		return c.printDomains(d)
	})
}

func dropDomainCommand() *cobra.Command {
	return clientCommand(&cobra.Command{
		Use: "drop DOMAIN", Short: "Delete a domain that is empty", Example: "  parterre file drop clips", Args: takes(1, 1),
	}, func(ctx context.Context, c *call, args []string) error {
		if err := cloudlet.In(c.client, args[0]).Drop(ctx); err != nil {
			return err
		}
		return c.printRemoved("dropped", args[0])
	})
}
