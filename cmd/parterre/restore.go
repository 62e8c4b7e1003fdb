package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/api"
)

func restoreCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "restore FILE",
		Short: "Load a backup into a cluster of any size",
		Long: `Load a backup from a file, or with - from standard input, into a cluster of any
size. The whole file is checked before anything is written. A collection of the
backup may not have records in the cluster already. If a restore is interrupted,
run it again.`,
		Example: `  parterre restore monday.backup
  parterre restore monday.backup --check
  gzip -dc monday.backup.gz | parterre restore - --collection fleet`,
		Args: takes(1, 1),
	}
	var opts client.RestoreOptions
	check := cmd.Flags().Bool("check", false, "only check the file and list its contents, which needs no server")
	cmd.Flags().StringArrayVar(&opts.Collections, "collection", nil, "restore only the collection `NAME`; may be repeated")
	cmd.Flags().BoolVar(&opts.Merge, "merge", false, "keep records that the cluster has, and add those that it lacks")
	cmd.MarkFlagsMutuallyExclusive("check", "merge")
	cmd.MarkFlagsMutuallyExclusive("check", "collection")
	return clientCommand(cmd, func(ctx context.Context, c *call, args []string) error {
		in := c.stdin
		if args[0] != "-" {
			file, err := os.Open(args[0])
			if err != nil {
				return err
			}
			defer file.Close()
			in = file
		}
		if !*check {
			return withSeeking(in, func(file io.ReadSeeker) error { return c.restore(ctx, file, opts) })
		}
		info, err := client.CheckBackup(in)
		if err != nil {
			return err
		}
		return c.printBackup(info, info, "The backup is whole:")
	})
}

func (c *call) restore(ctx context.Context, file io.ReadSeeker, opts client.RestoreOptions) error {
	progress, begun := newMeter(c.stderr), false
	opts.Progress = func(done, total int) {
		begun = true
		progress.show(float64(done) / float64(max(total, done)))
	}
	restored, err := c.client.Restore(ctx, file, opts)
	progress.clear()
	switch {
	case errors.Is(err, client.ErrConflict):
		return fmt.Errorf("%w\nNo record was written. Restore into a new cluster, or choose collections with --collection;\n"+
			"--merge keeps the records that are there, and adds the rest", err)
	case err != nil && begun:
		return fmt.Errorf("%w\nThe restore is unfinished. Run the same command again to finish it", err)
	case err != nil:
		return err
	}
	ofFiles := func(name string) bool { return strings.HasPrefix(name, api.DomainPrefix) }
	if slices.ContainsFunc(opts.Collections, ofFiles) && !slices.Contains(opts.Collections, api.DomainSettings) {
		c.notef("The domains' writers and block sizes were not restored. If any were declared, restore --collection %s too.", api.DomainSettings)
	}
	if err := c.printBackup(restored, restored.BackupInfo, "Restored"); err != nil || c.json {
		return err
	}
	if restored.Expired > 0 {
		fmt.Fprintf(c.stdout, "Of those, %d had expired, and were left out\n", restored.Expired)
	}
	if restored.Present > 0 {
		fmt.Fprintf(c.stdout, "Of those, %d had ids that were there already, and were left as they are\n", restored.Present)
	}
	return nil
}

// withSeeking calls use with in, or with a temporary copy if in is a pipe.
func withSeeking(in io.Reader, use func(io.ReadSeeker) error) error {
	if file, ok := in.(*os.File); ok {
		switch info, err := file.Stat(); {
		case err != nil:
			return err
		case info.IsDir():
			return fmt.Errorf("%s is a folder; a backup is one file, which 'parterre backup' makes", file.Name())
		case info.Mode().IsRegular():
			return use(file)
		}
	}
	spool, err := os.CreateTemp("", "parterre-restore-*")
	if err != nil {
		return err
	}
	if os.Remove(spool.Name()) != nil { // Windows removes no open file.
		defer os.Remove(spool.Name())
	}
	defer spool.Close()
	if _, err := io.Copy(spool, in); err != nil {
		return err
	}
	if _, err := spool.Seek(0, io.SeekStart); err != nil {
		return err
	}
	return use(spool)
}
