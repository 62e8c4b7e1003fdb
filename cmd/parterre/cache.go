package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/cloudlet"
)

func cacheCommand() *cobra.Command {
	return clientCommand(&cobra.Command{
		Use:   "cache",
		Short: "Show the cache's memory, and each tier's hits, misses and flushes",
		Long: `Show how full each server's share of the cache is, and the hits, misses, flushes and
errors of each tier, summed over the servers. A server counts from its own start.
Dirty bytes are those that the lower tier does not have yet. A token must have no
limits to see this.`,
		Example: `  parterre cache
  parterre cache --json | jq '.servers[].tiers[0].hits'`,
		Args: takes(0, 0),
	}, func(ctx context.Context, c *call, _ []string) error {
		usage, err := cloudlet.Stats(ctx, c.client)
		if err != nil {
			return err
		} else if c.json {
			return c.printJSON(usage)
		}
		printCache(c.stdout, usage)
		return nil
	})
}

func printCache(w io.Writer, usage cloudlet.Usage) {
	servers := table{{"SERVER", "USED", "BUDGET", "DIRTY", "BLOCKS", "ITEMS", "EVICTIONS"}}
	for _, s := range usage.Servers {
		servers.add(plain(s.Server), showSize(s.Bytes), showSize(s.Budget), showSize(s.DirtyBytes),
			fmt.Sprint(s.Blocks), fmt.Sprint(s.Items), fmt.Sprint(s.Evictions))
	}
	servers.print(w)

	tiers := table{{"TIER", "HITS", "MISSES", "HIT RATIO", "FLUSHES", "ERRORS"}}
	for _, t := range sumTiers(usage.Servers) {
		ratio := missing
		if reads := t.Hits + t.Misses; reads > 0 {
			ratio = fmt.Sprintf("%.1f%%", 100*float64(t.Hits)/float64(reads))
		}
		tiers.add(plain(t.Kind), fmt.Sprint(t.Hits), fmt.Sprint(t.Misses), ratio, fmt.Sprint(t.Flushes), fmt.Sprint(t.Errors))
	}
	fmt.Fprintln(w)
	tiers.print(w)

	for i, trouble := range cacheTroubles(usage) {
		if i == 0 {
			fmt.Fprintln(w)
		}
		fmt.Fprintln(w, trouble)
	}
}

// tierTotal is one tier's counts over all servers. Its level is 0 for memory.
type tierTotal struct {
	level int
	cloudlet.TierUsage
}

// sumTiers keeps apart the lower tiers of servers that were given unlike ones.
func sumTiers(servers []cloudlet.ServerUsage) (totals []tierTotal) {
	for _, s := range servers {
		for level, tier := range s.Tiers {
			i := slices.IndexFunc(totals, func(t tierTotal) bool { return t.level == level && t.Kind == tier.Kind })
			if i < 0 {
				totals = append(totals, tierTotal{level, tier})
				continue
			}
			t := &totals[i]
			t.Hits, t.Misses, t.Flushes, t.Errors = t.Hits+tier.Hits, t.Misses+tier.Misses, t.Flushes+tier.Flushes, t.Errors+tier.Errors
		}
	}
	slices.SortStableFunc(totals, func(a, b tierTotal) int { return cmp.Compare(a.level, b.level) })
	return totals
}

func cacheTroubles(usage cloudlet.Usage) (troubles []string) {
	for _, s := range usage.Servers {
		for _, tier := range s.Tiers {
			if tier.Trouble != "" {
				troubles = append(troubles, fmt.Sprintf("%s: the lower tier (%s) fails: %s", word(s.Server), plain(tier.Kind), plain(tier.Trouble)))
			}
		}
		if s.Repairing {
			troubles = append(troubles, word(s.Server)+": checking and repairing the copies of its blocks; take no other server down yet")
		}
		if s.LackingCopy > 0 {
			troubles = append(troubles, fmt.Sprintf("%s: no other server is known to have %s of its folder", word(s.Server), count(s.LackingCopy, "block")))
		}
	}
	for _, name := range usage.Silent {
		troubles = append(troubles, word(name)+": no answer, so these figures leave it out")
	}
	return troubles
}
