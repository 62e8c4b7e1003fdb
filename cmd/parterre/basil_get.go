package main

import (
	"cmp"
	"context"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/parterre-kv/parterre/basil"
	"github.com/parterre-kv/parterre/client"
)

// selection is what get and find have in common.
type selection struct {
	*receiver
	query  basil.Query
	params params
}

func (d *device) newSelection(cmd *cobra.Command) *selection {
	s, flags := &selection{receiver: d.newReceiver(cmd)}, cmd.Flags()
	s.orderVar(flags, basil.Oldest, "first", "take only the `N` oldest")
	s.orderVar(flags, basil.Newest, "newest", "take only the `N` newest")
	s.orderVar(flags, basil.Random, "random", "take `N` at random")
	cmd.MarkFlagsMutuallyExclusive("first", "newest", "random")
	s.params.addFlags(flags)
	return s
}

func (s *selection) orderVar(flags *pflag.FlagSet, order basil.Order, name, usage string) {
	flags.Func(name, usage, func(text string) (err error) {
		s.query.Order = order
		s.query.Limit, err = parseCount(text)
		return err
	})
}

func (d *device) getCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "get KEY [FILTER]",
		Short: "List or download the objects under a key",
		Long: `List the objects under a key, oldest first, or with --out download them. A file
is named after its object's description, and never replaces another.

The filter is written as for search. It may name the objects' own attributes, and
keys, owner, published, changed, size, description and position.`,
		Example: `  parterre basil --device bob get match/goals --out photos
  parterre basil --device bob get match/goals 'minute > 45' --newest 3
  parterre basil --device bob get match/goals --until 90m --out photos`,
		Args: takes(1, 2),
	}
	var until time.Time
	s := d.newSelection(cmd)
	prefixes := cmd.Flags().Bool("prefixes", false, "look under each prefix of the key too")
	timeVar(cmd.Flags(), &until, ahead, "until", "start with the newest, and wait for more until `TIME`, such as 90m")
	for _, other := range []string{"first", "newest", "random", "prefixes"} {
		cmd.MarkFlagsMutuallyExclusive("until", other)
	}
	return d.command(cmd, guest, func(ctx context.Context, args []string) error {
		key, get := args[0], d.Get
		s.query.Filter = client.Where(strings.Join(args[1:], ""), s.params...)
		sent := client.And(s.query.Filter, basil.Key(key)).String()
		if !until.IsZero() {
			return d.stream(ctx, func(ctx context.Context) error {
				return pointAt(sent, s.receive(ctx, d.GetUntil(ctx, key, s.query.Filter, until)))
			})
		}
		if *prefixes {
			get = d.GetFromAll
		}
		return pointAt(sent, s.list(ctx, get(ctx, key, s.query)))
	})
}

func (d *device) findCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "find [FILTER]",
		Short: "List or download the objects that match a filter, under any key",
		Example: `  parterre basil --device bob find 'DWITHIN(position, POINT(-97.74 30.27), 100)'
  parterre basil --device bob find 'description LIKE ?' --text-param '%.jpg' --random 5 --out photos`,
		Args: takes(0, 1),
	}
	s := d.newSelection(cmd)
	return d.command(cmd, guest, func(ctx context.Context, args []string) error {
		s.query.Filter = client.Where(strings.Join(args, ""), s.params...)
		return pointAt(s.query.Filter.String(), s.list(ctx, d.Find(ctx, s.query)))
	})
}

func (d *device) fetchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "fetch ID",
		Short: "Download one object, or write it to standard output",
		Example: `  parterre basil --device bob fetch "$id" --out photos
  parterre basil --device bob fetch "$id" > goal.jpg`,
		Args: takes(1, 1),
	}
	r := d.newReceiver(cmd)
	cmd.PreRunE = func(cmd *cobra.Command, _ []string) error {
		if r.dir == "" && (d.json || isTerminal(cmd.OutOrStdout())) {
			return wrongCallf("an object's bytes suit neither a terminal nor --json; give --out DIR, or redirect the output")
		}
		return nil
	}
	return d.command(cmd, guest, func(ctx context.Context, args []string) error {
		id := basil.ID(args[0])
		if r.dir != "" {
			o, err := d.Stat(ctx, id)
			if err != nil {
				return err
			}
			return r.save(ctx, o)
		}
		bytes, err := d.Fetch(ctx, basil.Object{ID: id})
		if err != nil {
			return err
		}
		defer bytes.Close()
		_, err = io.Copy(d.stdout, bytes)
		return err
	})
}

func (d *device) statCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "stat ID",
		Short:   "Describe an object, and name the online devices that have it",
		Example: `  parterre basil --device bob stat "$id"`,
		Args:    takes(1, 1),
	}
	return d.command(cmd, guest, func(ctx context.Context, args []string) error {
		o, err := d.Stat(ctx, basil.ID(args[0]))
		if err != nil {
			return err
		}
		holders, err := d.Holders(ctx, o.ID)
		if err != nil {
			return err
		}
		if d.json {
			return d.printJSON(struct {
				basil.Object
				Holders []string `json:"holders"`
			}{o, holders})
		}
		describeObject(o, holders).print(d.stdout)
		return nil
	})
}

func (d *device) keysCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "keys [PREFIX]",
		Short: "List the keys that have an object, here or at a paired cluster",
		Example: `  parterre basil --device bob keys
  parterre basil --device bob keys match/ --venues`,
		Args: takes(0, 1),
	}
	venues := cmd.Flags().Bool("venues", false, "say at which venues each key has objects")
	return d.command(cmd, guest, func(ctx context.Context, args []string) error {
		if *venues {
			return d.printKeyVenues(ctx, strings.Join(args, ""))
		}
		keys, err := d.ListKeys(ctx, strings.Join(args, ""))
		for i := 0; i < len(keys) && err == nil; i++ {
			err = d.printLine(keys[i])
		}
		return err
	})
}

func (d *device) printKeyVenues(ctx context.Context, prefix string) error {
	venues, err := d.KeyVenues(ctx, prefix)
	if err != nil {
		return err
	}
	t := table{{"KEY", "VENUES"}}
	for _, key := range slices.Sorted(maps.Keys(venues)) {
		if d.json {
			err = cmp.Or(err, d.printJSON(struct {
				Key    string   `json:"key"`
				Venues []string `json:"venues"`
			}{key, venues[key]}))
			continue
		}
		names := make([]string, len(venues[key]))
		for i, venue := range venues[key] {
			names[i] = showVenue(venue)
		}
		t.add(plain(key), strings.Join(names, ","))
	}
	if len(t) > 1 {
		t.print(d.stdout)
	}
	return err
}
