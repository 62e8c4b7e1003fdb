package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/basil"
)

func (d *device) linkCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "link KEY ID",
		Short: "Add any device's object to a key",
		Example: `  parterre basil --device bob link favourites "$id"
  parterre basil --device bob link best/goals "$id" --prefixes`,
		Args: takes(2, 2),
	}
	prefixes := cmd.Flags().Bool("prefixes", false, "add it to each prefix of the key too")
	return d.command(cmd, guest, func(ctx context.Context, args []string) error {
		link, id := d.Link, basil.ID(args[1])
		if *prefixes {
			link = d.LinkInAll
		}
		return d.printKeysAfter(ctx, id, link(ctx, args[0], id))
	})
}

func (d *device) unlinkCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "unlink KEY ID",
		Short:   "Take an object from a key, as its owner or the one who linked it",
		Example: `  parterre basil --device bob unlink favourites "$id"`,
		Args:    takes(2, 2),
	}
	prefixes := cmd.Flags().Bool("prefixes", false, "take it from each prefix of the key too")
	return d.command(cmd, guest, func(ctx context.Context, args []string) error {
		unlink, id := d.Unlink, basil.ID(args[1])
		if *prefixes {
			unlink = d.UnlinkFromAll
		}
		return d.printKeysAfter(ctx, id, unlink(ctx, args[0], id))
	})
}

func (d *device) removeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "remove ID",
		Short: "Take an object of this device from the keys that it gave it",
		Example: `  parterre basil --device ann remove "$id"
  parterre basil --device ann remove "$id" --all-keys`,
		Args: takes(1, 1),
	}
	all := cmd.Flags().Bool("all-keys", false, "take it from the keys that other devices gave it too")
	return d.command(cmd, guest, func(ctx context.Context, args []string) error {
		remove, id := d.Remove, basil.ID(args[0])
		if *all {
			remove = d.RemoveFromAll
		}
		return d.printKeysAfter(ctx, id, remove(ctx, id))
	})
}

// printKeysAfter says what a change has left of an object, unless it failed.
func (d *device) printKeysAfter(ctx context.Context, id basil.ID, failure error) error {
	if failure != nil {
		return failure
	}
	o, err := d.Stat(ctx, id)
	switch {
	case err != nil && !errors.Is(err, basil.ErrNotFound):
		return fmt.Errorf("the change was made, but reading it back failed: %w", err)
	case d.json:
		return d.printJSON(struct {
			ID   basil.ID `json:"id"`
			Keys []string `json:"keys"`
		}{id, append([]string{}, o.Keys...)})
	case len(o.Keys) == 0:
		fmt.Fprintln(d.stdout, "it has no key left, and is gone")
	default:
		fmt.Fprintln(d.stdout, "it is now under", showKeys(o.Keys))
	}
	return nil
}

const unlinkHint = `This device owns no object under that key. A put of bytes that the namespace had
already is only a link; 'parterre basil unlink KEY ID' takes one back.`

func (d *device) deleteCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "delete KEY",
		Short: "Take all of this device's objects from a key",
		Example: `  parterre basil --device ann delete match/goals
  parterre basil --device ann delete match/goals --all-keys`,
		Args: takes(1, 1),
	}
	all := cmd.Flags().Bool("all-keys", false, "take them from every other key too")
	return d.command(cmd, guest, func(ctx context.Context, args []string) error {
		take, from := d.Delete, plain(args[0])
		if *all {
			take, from = d.DeleteFromAll, "every key"
		}
		switch n, err := take(ctx, args[0]); {
		case err != nil && n > 0:
			return fmt.Errorf("after %s: %w", count(n, "object"), err)
		case err != nil:
			return err
		case d.json:
			return d.printJSON(map[string]int{"deleted": n})
		default:
			fmt.Fprintf(d.stdout, "took %s from %s\n", count(n, "object"), from)
			if n == 0 {
				d.notef("%s", unlinkHint)
			}
			return nil
		}
	})
}
