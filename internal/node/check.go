package node

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/seating"
	"github.com/parterre-kv/parterre/internal/shard"
)

// witness is a replica that a check has asked. It has a tally or a cause.
type witness struct {
	group  int
	server *seating.Server
	tally  *tally
	cause  string
}

// Check compares each home with its own replicas, and with every replica of every
// region, while writes go on. It waits out moves, and leaves out newcomers.
func (n *Node) Check(ctx context.Context) (api.Check, error) {
	if err := n.Refresh(ctx); err != nil {
		return api.Check{}, err
	}
	var report api.Check
	var c *seating.Cluster
	for home := 0; c == nil || home < len(c.Groups); {
		if err := n.until(ctx, &n.copy.changed, n.atRest); err != nil {
			return api.Check{}, err
		}
		before := n.catalog()
		if c == nil || before.Cluster().Slots != c.Slots {
			home, report = 0, api.Check{Problems: []string{}}
		}
		c = before.Cluster()
		witnesses, err := n.audit(ctx, c, home)
		if err != nil {
			return api.Check{}, err
		}
		if witnesses == nil || n.cluster() != c {
			continue
		}
		// A deletion reaches the catalog before any group.
		if err := n.Refresh(ctx); err != nil {
			return api.Check{}, err
		}
		collections := slices.DeleteFunc(n.Collections(), func(c *meta.Collection) bool { return c.Phase == meta.Dropping })
		compare(&report, home, witnesses, collections)
		report.Collections, report.Replicas = len(collections), len(witnesses)
		home++
	}
	slices.Sort(report.Problems)
	report.Problems = slices.Compact(report.Problems)
	return report, nil
}

func (n *Node) atRest() bool {
	catalog := n.catalog()
	return catalog.Cluster().Step == seating.Settled && len(catalog.Tasks()) == 0
}

// audit has every replica tally one home's records. It returns nil if records were
// on the move, or if the audit may have been made twice.
func (n *Node) audit(ctx context.Context, c *seating.Cluster, home int) ([]witness, error) {
	id := rand.Uint64()
	toHome := func(t *topology, _ *request) int { return min(home, len(t.groups)-1) }
	resp, err := n.call(ctx, toHome, request{Command: &shard.Command{Audit: &shard.Audit{ID: id, Slots: c.Slots}}})
	if err != nil || resp.inDoubt {
		return nil, err
	}
	var witnesses []witness
	for _, g := range c.Groups {
		for _, seat := range g.Seats {
			if seat.Filled || !slices.ContainsFunc(g.Seats, func(s seating.Seat) bool { return s.Filled }) {
				witnesses = append(witnesses, witness{group: g.Number, server: c.Server(seat.Server)})
			}
		}
	}
	_ = inParallel(len(witnesses), func(i int) error {
		w := &witnesses[i]
		resp := n.send(ctx, w.server.ID, &request{Group: c.Groups[w.group].Serial, Tally: &tallyRequest{id, home, c.Slots}})
		if w.tally = resp.Tally; resp.Failure != nil {
			w.cause = resp.Failure.Cause
		}
		return nil
	})
	if slices.ContainsFunc(witnesses, func(w witness) bool { return w.tally != nil && w.tally.Moving }) {
		witnesses = nil
	}
	return witnesses, ctx.Err()
}

// compare adds what the witnesses say of one home to a report.
func compare(report *api.Check, home int, witnesses []witness, collections []*meta.Collection) {
	problem := func(format string, args ...any) {
		report.Problems = append(report.Problems, fmt.Sprintf(format, args...))
	}
	for _, w := range witnesses {
		if w.tally == nil {
			problem("server %s could not be checked: %s", w.server.Name, w.cause)
		}
	}
	witnesses = slices.DeleteFunc(slices.Clone(witnesses), func(w witness) bool { return w.tally == nil })
	first := slices.IndexFunc(witnesses, func(w witness) bool { return w.group == home })
	if first < 0 {
		return
	}
	ref := witnesses[first]
	for _, w := range witnesses {
		if w.tally.Strays > 0 {
			problem("server %s holds %d records that are another group's", w.server.Name, w.tally.Strays)
		}
		if w.group == home && w.tally.Position != ref.tally.Position {
			problem("servers %s and %s of group %d are at positions %d and %d after the same commands", ref.server.Name, w.server.Name, home, ref.tally.Position, w.tally.Position)
		}
	}
	for _, c := range collections {
		owed := ref.tally.Owed[c.ID]
		report.Records += recordsIn(owed)
		for _, w := range witnesses {
			if theirs := w.tally.Owed[c.ID]; w.group == home && !slices.Equal(theirs, owed) {
				problem("collection %s: servers %s and %s of group %d hold different records, %d and %d of them",
					record.Quote(c.Name), ref.server.Name, w.server.Name, home, recordsIn(owed), recordsIn(theirs))
			}
			var want sum
			if w.group < len(owed) {
				want = owed[w.group]
			}
			if got := w.tally.Region[c.ID]; got != want {
				problem("collection %s: region %d on server %s differs from home %d on server %s: it has %d of that home's records, and should have %d",
					record.Quote(c.Name), w.group, w.server.Name, home, ref.server.Name, got.Records, want.Records)
			}
		}
	}
}

func recordsIn(sums []sum) (records int) {
	for _, s := range sums {
		records += s.Records
	}
	return records
}
