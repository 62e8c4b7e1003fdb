package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/cloudlet"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

func fileCommand() *cobra.Command {
	cmd := family(&cobra.Command{
		Use:   "file COMMAND",
		Short: "Keep files in the cluster, which caches the popular ones",
		Long: `Keep files in the cluster. Its servers cache them in memory, above a folder, an
S3 bucket or another cluster. A file's NAME is a path such as clips/goal.mp4, in
a domain with its own block size and access rights.`,
		Example: `  parterre file put clips/goal.mp4 goal.mp4 minute=12
  parterre file find 'minute < 45'
  parterre file get clips/goal.mp4 copy.mp4`,
	})
	addGroup(cmd, "Files:", putFileCommand(), getFileCommand(), listFilesCommand(), findFilesCommand(), statFileCommand(), removeFilesCommand())
	addGroup(cmd, "Domains:", listDomainsCommand(), declareDomainCommand(), dropDomainCommand())
	return cmd
}

// domainCommand is clientCommand for one that works in a domain.
func domainCommand(cmd *cobra.Command, action func(ctx context.Context, c *call, d *cloudlet.Domain, args []string) error) *cobra.Command {
	name := cmd.Flags().String("domain", "default", "work in the domain `NAME`")
	return clientCommand(cmd, func(ctx context.Context, c *call, args []string) error {
		if err := api.CheckDomain(*name); err != nil {
			return wrongCallf("--domain: %w", err)
		}
		return action(ctx, c, cloudlet.In(c.client, *name), args)
	})
}

// explainFileFailure words the error of a call on one file for people.
func explainFileFailure(d *cloudlet.Domain, err error) error {
	failure, ok := errors.AsType[*fs.PathError](err)
	switch {
	case !ok:
		return err
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("domain %s has no file %s\n'parterre file list' lists the files, and 'parterre file domains' the domains", d.Name(), record.Quote(failure.Path))
	case errors.Is(err, fs.ErrExist):
		return fmt.Errorf("domain %s already has a file %s", d.Name(), record.Quote(failure.Path))
	case strings.Contains(failure.Err.Error(), record.Quote(failure.Path)):
		return failure.Err
	}
	return fmt.Errorf("%s: %w", record.Quote(failure.Path), failure.Err)
}

func (c *call) printFile(verb string, info cloudlet.Info) error {
	if c.json {
		return c.printJSON(info)
	}
	fmt.Fprintf(c.stdout, "%s %s, %s, version %d\n", verb, plain(info.Name), showSize(info.Size), info.Version)
	return nil
}

func statFileCommand() *cobra.Command {
	return domainCommand(&cobra.Command{
		Use: "stat NAME", Short: "Describe a file", Example: "  parterre file stat clips/goal.mp4 --json", Args: takes(1, 1),
	}, func(ctx context.Context, c *call, d *cloudlet.Domain, args []string) error {
		info, err := d.Stat(ctx, args[0])
		if err != nil {
			return explainFileFailure(d, err)
		}
		return c.printFiles(ctx, d, func(yield func(cloudlet.Info, error) bool) { yield(info, nil) })
	})
}

func listFilesCommand() *cobra.Command {
	return domainCommand(&cobra.Command{
		Use: "list [PREFIX]", Aliases: []string{"ls"}, Short: "List the files, or those whose names start with PREFIX",
		Example: "  parterre file list\n  parterre file list clips/ --domain match", Args: takes(0, 1),
	}, func(ctx context.Context, c *call, d *cloudlet.Domain, args []string) error {
		return c.printFiles(ctx, d, d.List(ctx, strings.Join(args, "")))
	})
}

func findFilesCommand() *cobra.Command {
	return domainCommand(&cobra.Command{
		Use: "find FILTER", Short: "List the files whose attributes match a filter",
		Long: `List the files whose attributes match a filter. Beside its own, every file has
name, size and modified. 'parterre watch files:DOMAIN' follows a filter.`,
		Example: `  parterre file find "minute < 45 AND size > 1000000 AND name LIKE 'clips/%'"`, Args: takes(1, 1),
	}, func(ctx context.Context, c *call, d *cloudlet.Domain, args []string) error {
		return pointAt(args[0], c.printFiles(ctx, d, d.Find(ctx, client.Where(args[0]))))
	})
}

// printFiles prints a table for each thousand, so that a list of any length takes little memory.
func (c *call) printFiles(ctx context.Context, d *cloudlet.Domain, files iter.Seq2[cloudlet.Info, error]) error {
	rows, none := table{{"NAME", "SIZE", "MODIFIED", "VERSION", "ATTRIBUTES"}}, true
	for f, err := range files {
		if none = false; err == nil && c.json {
			err = c.printJSON(f)
		} else if err == nil {
			rows.add(plain(f.Name), showSize(f.Size), f.Modified.Format(time.RFC3339), strconv.FormatUint(f.Version, 10), cmp.Or(showAttrs(f.Attrs), missing))
		}
		if err != nil {
			return err
		}
		if len(rows) > 1000 {
			rows.print(c.stdout)
			rows = rows[:1]
		}
	}
	if len(rows) > 1 {
		rows.print(c.stdout)
	}
	if none && !c.json {
		if _, err := d.Describe(ctx); errors.Is(err, client.ErrNotFound) {
			c.notef("There is no domain %s yet; 'parterre file put' makes it.", d.Name())
		} else {
			c.notef("0 files")
		}
	}
	return nil
}

func removeFilesCommand() *cobra.Command {
	return domainCommand(&cobra.Command{
		Use: "remove NAME...", Aliases: []string{"rm", "delete"}, Short: "Delete files", Example: "  parterre file remove clips/goal.mp4", Args: takes(1, -1),
	}, func(ctx context.Context, c *call, d *cloudlet.Domain, names []string) error {
		for _, name := range names {
			if err := d.Remove(ctx, name); err != nil {
				return cmp.Or(c.stdout.Flush(), explainFileFailure(d, err))
			}
			if err := c.printRemoved("removed", name); err != nil {
				return err
			}
		}
		return nil
	})
}

func (c *call) printRemoved(verb, name string) error {
	if c.json {
		return c.printJSON(map[string]string{"name": name})
	}
	fmt.Fprintln(c.stdout, verb, plain(name))
	return nil
}
