package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/disk"
)

func backupCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "backup FILE",
		Short: "Save every collection to a file, while the cluster serves",
		Long: `Save every collection to a file, or with - to standard output, while the cluster
goes on serving. The backup has every write that was acknowledged before it
began. The file appears whole or not at all. Access tokens are not saved.`,
		Example: `  parterre backup monday.backup
  parterre backup - | gzip > monday.backup.gz`,
		Args: takes(1, 1),
	}
	force := cmd.Flags().Bool("force", false, "replace FILE if it exists, once the new backup is whole")
	return clientCommand(cmd, func(ctx context.Context, c *call, args []string) error {
		var info client.BackupInfo
		save := func(w io.Writer) (err error) {
			info, err = c.client.Backup(ctx, w)
			return err
		}
		if args[0] == "-" {
			if isTerminal(c.out) {
				return wrongCallf("a backup is not text; send standard output to a file or a pipe")
			}
			if err := save(c.out); err != nil {
				return err
			}
			c.notef("Saved %s", backupTotals(info))
			return nil
		}
		if err := disk.WriteWhole(args[0], *force, save); errors.Is(err, fs.ErrExist) {
			return fmt.Errorf("%s exists; choose another name, or replace it with --force", args[0])
		} else if err != nil {
			return fmt.Errorf("%s was not written: %w", args[0], err)
		}
		return c.printBackup(info, info, "Saved")
	})
}

// printBackup prints doc as JSON, or else info as a table and a line that starts with done.
func (c *call) printBackup(doc any, info client.BackupInfo, done string) error {
	if c.json {
		return c.printJSON(doc)
	}
	if len(info.Collections) > 0 {
		collections := table{{"COLLECTION", "RECORDS"}}
		for _, collection := range info.Collections {
			collections.add(plain(collection.Name), strconv.Itoa(collection.Records))
		}
		collections.print(c.stdout)
		fmt.Fprintln(c.stdout)
	}
	fmt.Fprintln(c.stdout, done, backupTotals(info))
	return nil
}

func backupTotals(info client.BackupInfo) string {
	records := 0
	for _, collection := range info.Collections {
		records += collection.Records
	}
	return fmt.Sprintf("%s in %s, as of %s (%s)",
		count(records, "record"), count(len(info.Collections), "collection"), info.Began.Format(time.RFC3339), showSize(info.Bytes))
}
