package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/api"
)

// nearestByDefault is how many records --near finds without --limit.
const nearestByDefault = 10

type search struct {
	flags      *pflag.FlagSet
	query      client.Query
	params     params
	count, ids bool
}

func searchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:        "search COLLECTION [FILTER]",
		Short:      "Print the records that match a filter",
		SuggestFor: []string{"query", "find", "select", "count"},
		Long: `Print all the records that match a filter, in order of id, as a table or with
--json as one JSON object a line.

A filter is CQL2 text, which reads like the WHERE clause of SQL. Text goes in
single quotes, and an attribute name that is not a plain word in double quotes.
Each ? in it takes the next --param or --text-param.`,
		Example: `  parterre search fleet "battery < 20 AND kind IN ('bus', 'tram')"
  parterre search fleet 'DWITHIN(position, POINT(-97.74 30.27), 500)' --count
  parterre search fleet --order-by battery --descending --limit 5
  parterre search fleet --near 30.27,-97.74 --limit 3
  parterre search fleet 'driver = ? AND battery < ?' --text-param "$name" --param 20`,
		Args: takes(1, 2),
	}
	s := &search{flags: cmd.Flags()}
	s.flags.IntVar(&s.query.Limit, "limit", 0, "stop after `N` records")
	s.flags.StringVar(&s.query.OrderBy, "order-by", "", "sort by `ATTR`")
	s.flags.BoolVar(&s.query.Descending, "descending", false, "put the highest first")
	pointVar(s.flags, &s.query.Near, "near", "find the 10, or --limit, records nearest to `LAT,LON`")
	s.flags.BoolVar(&s.count, "count", false, "print only how many records match")
	s.flags.BoolVar(&s.ids, "ids", false, "print only the ids, one a line")
	s.flags.BoolVar(&s.query.Stale, "stale", false, "answer without a leader, perhaps missing the latest writes")
	s.params.addFlags(s.flags)
	return clientCommand(cmd, s.run)
}

func (s *search) run(ctx context.Context, c *call, args []string) error {
	q := &s.query
	sorted := q.OrderBy != "" || q.Descending
	switch {
	case s.flags.Changed("limit") && q.Limit < 1:
		return wrongCallf("--limit must be at least 1")
	case s.count && (s.ids || sorted || q.Near != nil || q.Limit > 0):
		return wrongCallf("--count goes with none of --ids, --limit, --order-by, --descending and --near")
	case q.Near != nil && sorted:
		return wrongCallf("--near sorts by distance, so it goes with neither --order-by nor --descending")
	case q.Near != nil && q.Limit == 0:
		q.Limit = nearestByDefault
	}
	q.Filter, q.PageSize = client.Where(strings.Join(args[1:], ""), s.params...), api.MaxPage
	if s.count {
		q.Select = client.SelectCount
	} else if s.ids {
		q.Select = client.SelectIDs
	}

	found, regions := 0, []int{}
	for page, err := range c.client.Collection(args[0]).Pages(ctx, *q) {
		if err != nil {
			return pointAt(q.Filter.String(), err)
		}
		if err := c.printPage(page, found > 0); err != nil {
			return err
		}
		found, regions = found+len(page.Records), append(regions, page.Regions...)
	}
	if !c.json && !s.count && !s.ids {
		slices.Sort(regions)
		c.notef("%s, from %s", count(found, "record"), count(len(slices.Compact(regions)), "region"))
	}
	return nil
}

// printPage gives each page of records a table of its own, so that an answer
// of any length streams.
func (c *call) printPage(page client.Page, continued bool) error {
	if page.Count != nil {
		fmt.Fprintln(c.stdout, *page.Count)
	}
	for _, id := range page.IDs {
		if err := c.printLine(id); err != nil {
			return err
		}
	}
	if c.json {
		for _, rec := range page.Records {
			if err := c.printJSON(rec); err != nil {
				return err
			}
		}
	} else if len(page.Records) > 0 {
		if continued {
			fmt.Fprintln(c.stdout)
		}
		recordTable(page.Records).print(c.stdout)
	}
	return c.stdout.Flush()
}

// pointAt adds to an error in a filter the text around it, and a caret.
func pointAt(filter string, err error) error {
	failure, ok := errors.AsType[*client.Error](err)
	if !ok || failure.Position < 1 {
		return err
	}
	const around = 60
	text := []rune(filter)
	for i, r := range text {
		if isHidden(r) {
			text[i] = ' '
		}
	}
	at := min(failure.Position-1, len(text))
	before, after := string(text[max(0, at-around):at]), string(text[at:min(len(text), at+around)])
	err = fmt.Errorf("%w\n  %s%s\n  %s^", err, before, after, strings.Repeat(" ", width(before)))
	return withHint(err, adviseOnFilter(failure.Detail, before, after))
}
