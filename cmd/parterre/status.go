package main

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/report"
)

// collectionsPatience bounds the wait for what is said of collections, which
// needs a healthy cluster, when the servers' status is wanted most.
const collectionsPatience = 3 * time.Second

func statusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:        "status [COLLECTION]",
		Short:      "Describe the cluster and list its collections, or describe one",
		SuggestFor: []string{"list", "ls", "collections", "describe", "info"},
		Long: `Print the cluster's servers, groups and collections, or one collection's
attributes, regions, fairness and last repartition. Both say where load cannot
be evened, and why.

Touches measure a region's load over the last few seconds. Their fairness is
Jain's index (JFI): 1 when even, and 1/k when one of k regions takes them all.`,
		Example: `  parterre status
  parterre status fleet --json`,
		Args: takes(0, 1),
	}
	return clientCommand(cmd, func(ctx context.Context, c *call, args []string) error {
		if len(args) == 0 {
			return clusterStatus(ctx, c)
		}
		return collectionStatus(ctx, c, c.client.Collection(args[0]))
	})
}

func collectionStatus(ctx context.Context, c *call, collection *client.Collection) error {
	f, err := collection.Fairness(ctx)
	if err != nil {
		return err
	}
	d, err := describe(ctx, collection, f.Uneven)
	if err != nil {
		return err
	}
	var now *client.Load
	if !report.Idle(f) {
		now = &f.Now
	}
	if c.json {
		return c.printJSON(struct {
			client.Description
			Now *client.Load `json:"now,omitempty"`
		}{d, now})
	}
	c.printAttributes(d)
	fmt.Fprintln(c.stdout)
	c.printRegions(d)
	fmt.Fprintln(c.stdout, "Fairness:", showLoad(now, len(d.Regions)))
	if d.Uneven != nil {
		fmt.Fprintln(c.stdout, "Uneven:", showUneven(*d.Uneven))
	}
	if d.LastDecision != nil {
		c.printDecision(*d.LastDecision)
	}
	return nil
}

// describe needs every region, so it does not wait long in a known outage.
func describe(ctx context.Context, collection *client.Collection, uneven *client.Uneven) (client.Description, error) {
	if uneven == nil || uneven.Cause != "outage" {
		return collection.Describe(ctx)
	}
	ctx, cancel := context.WithTimeout(ctx, collectionsPatience)
	defer cancel()
	d, err := collection.Describe(ctx)
	if err != nil {
		err = fmt.Errorf("%s; 'parterre report' still works\n%w", showUneven(*uneven), err)
	}
	return d, err
}

func clusterStatus(ctx context.Context, c *call) error {
	status, err := c.client.Status(ctx)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, collectionsPatience)
	defer cancel()
	names, err := c.client.Collections(ctx)
	if err != nil {
		err = fmt.Errorf("listing the collections: %w", err)
	} else if names == nil {
		names = []string{}
	}
	var found evenness
	if err == nil {
		found = checkEvenness(ctx, c.client, names, status.Groups)
	}
	if c.json {
		return cmp.Or(err, c.printJSON(struct {
			client.Status
			Collections []string `json:"collections,omitzero"`
			evenness
		}{status, names, found}))
	}

	servers := table{{"SERVER", "ADDRESS", "GROUP", "STATE"}}
	for _, s := range status.Servers {
		group := missing
		if s.Group >= 0 {
			group = strconv.Itoa(s.Group)
		}
		servers.add(plain(s.Name), plain(s.Addr), group, showState(s))
	}
	servers.print(c.stdout)
	fmt.Fprintln(c.stdout)

	groups := table{{"GROUP", "LEADER", "SERVERS"}}
	for _, g := range status.Groups {
		groups.add(strconv.Itoa(g.ID), plain(cmp.Or(g.Leader, "(none)")), list(g.Servers))
	}
	groups.print(c.stdout)
	fmt.Fprintf(c.stdout, "\nMetadata leader: %s\n", plain(cmp.Or(status.MetadataLeader, "(none)")))
	for _, s := range status.Servers {
		if s.Trouble != "" {
			fmt.Fprintf(c.stdout, "Trouble on %s: %s\n", plain(s.Name), printableLines(s.Trouble))
		}
	}
	if status.Regrouping != "" {
		fmt.Fprintf(c.stdout, "Regrouping: at the step %s\n", plain(status.Regrouping))
	}
	if err == nil {
		fmt.Fprintf(c.stdout, "Collections: %s\n", cmp.Or(list(names), "(none)"))
		c.printEvenness(found)
	}
	return err
}

func showState(s client.Server) string {
	state := "down"
	if s.Up {
		state = "up"
	}
	if s.State != api.Member {
		state += ", " + plain(s.State)
	}
	return state
}

func list(names []string) string {
	shown := make([]string, len(names))
	for i, name := range names {
		shown[i] = plain(name)
	}
	return strings.Join(shown, ", ")
}

func (c *call) printAttributes(d client.Description) {
	t := table{{"ATTRIBUTE", "TYPE", "ROLE"}}
	for _, name := range slices.Sorted(maps.Keys(d.Attributes)) {
		var roles []string
		if name == d.Axis {
			roles = append(roles, "axis")
		}
		if d.Position != nil && name == d.Position.Lat {
			roles = append(roles, "latitude")
		}
		if d.Position != nil && name == d.Position.Lon {
			roles = append(roles, "longitude")
		}
		t.add(plain(name), plain(string(d.Attributes[name])), cmp.Or(list(roles), missing))
	}
	t.print(c.stdout)
}

func (c *call) printRegions(d client.Description) {
	t := table{{"REGION", "BOUNDS", "RECORDS", "UPDATE TOUCHES", "SEARCH TOUCHES"}}
	records := 0
	for i, r := range d.Regions {
		records += r.Records
		bounds := showBounds(r, i == len(d.Regions)-1)
		if len(d.Regions) == 1 {
			bounds = "everything"
		}
		t.add(strconv.Itoa(r.Group), bounds, strconv.Itoa(r.Records),
			strconv.FormatUint(r.UpdateTouches, 10), strconv.FormatUint(r.SearchTouches, 10))
	}
	t.print(c.stdout)
	fmt.Fprintf(c.stdout, "\n%s, epoch %d, %s repartitioning", count(records, "record"), d.Epoch, plain(string(d.Repartition)))
	if d.Moving {
		fmt.Fprint(c.stdout, ", a move is under way")
	}
	fmt.Fprintln(c.stdout)
}

// showBounds writes ranges without < or ≤, since records that lie exactly on a
// cut may be on either side of it. Only the last region is unbounded above: in
// another, a null there is a cut among the records that lack the attribute.
func showBounds(r client.Region, last bool) string {
	var ranges []string
	for _, name := range slices.Sorted(maps.Keys(r.Bounds)) {
		text := plain(name)
		low, high := r.Bounds[name][0], r.Bounds[name][1]
		if !low.IsNull() {
			text += " from " + showValue(low)
		}
		switch {
		case !high.IsNull():
			text += " up to " + showValue(high)
		case !last:
			text = "no " + text
		case low.IsNull():
			text = "any " + text
		}
		ranges = append(ranges, text)
	}
	return cmp.Or(strings.Join(ranges, ", "), "by hash of id")
}
