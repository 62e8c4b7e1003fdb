package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/parterre-kv/parterre/client"
)

// checksAtOnce bounds the load of a status, since each check asks every server.
const checksAtOnce = 16

// evenness is what the cluster's status says of its collections' load.
type evenness struct {
	Uneven []unevenCollection `json:"uneven,omitzero"`
	// Unchecked names those that gave no answer, and failure says why the first did not.
	Unchecked []string `json:"unchecked,omitempty"`
	failure   error
}

type unevenCollection struct {
	Collection string `json:"collection"`
	client.Uneven
}

// checkEvenness asks after as many collections as ctx leaves time for.
func checkEvenness(ctx context.Context, cluster *client.Client, names []string, groups []client.Group) evenness {
	found := evenness{Uneven: []unevenCollection{}}
	if len(groups) == 1 { // One region is always even.
		return found
	}
	outage := slices.ContainsFunc(groups, func(g client.Group) bool { return g.Leader == "" })
	causes, errs := make([]*client.Uneven, len(names)), make([]error, len(names))
	var checks errgroup.Group
	checks.SetLimit(checksAtOnce)
	for i, name := range names {
		checks.Go(func() error {
			causes[i], errs[i] = whyUneven(ctx, cluster.Collection(name), outage)
			return nil
		})
	}
	_ = checks.Wait() // The errors are in errs.
	for i, name := range names {
		if causes[i] != nil {
			found.Uneven = append(found.Uneven, unevenCollection{name, *causes[i]})
		} else if errs[i] != nil && !errors.Is(errs[i], client.ErrCollectionNotFound) {
			found.Unchecked, found.failure = append(found.Unchecked, name), cmp.Or(found.failure, errs[i])
		}
	}
	return found
}

// whyUneven prefers a description, which is cheaper but needs every region.
func whyUneven(ctx context.Context, collection *client.Collection, outage bool) (*client.Uneven, error) {
	if outage {
		f, err := collection.Fairness(ctx)
		return f.Uneven, err
	}
	d, err := collection.Describe(ctx)
	return d.Uneven, err
}

func (c *call) printEvenness(found evenness) {
	if len(found.Uneven) > 0 {
		t := table{{"UNEVEN", "WHY"}}
		for _, u := range found.Uneven {
			t.add(plain(u.Collection), showUneven(u.Uneven))
		}
		fmt.Fprintln(c.stdout)
		t.print(c.stdout)
	}
	if found.failure != nil {
		c.notef("%s could not be checked for uneven load: %s", count(len(found.Unchecked), "collection"), sentence(found.failure.Error()))
	}
}

func showUneven(u client.Uneven) string { return sentence(cmp.Or(u.Detail, u.Cause)) }

// sentence disarms a server's words, which may repeat a user's, and keeps them to one line.
func sentence(text string) string { return printableLines(strings.Join(strings.Fields(text), " ")) }

// showLoad takes nil for an idle collection.
func showLoad(now *client.Load, regions int) string {
	switch {
	case regions == 1:
		return "one region carries everything, so there is nothing to even"
	case now == nil:
		return "idle, so there is no load to measure"
	}
	return fmt.Sprintf("weighted JFI %.3f; the busiest region has %.2f times the mean load", now.WeightedJFI, now.BusiestOverMean)
}

func (c *call) printDecision(d client.Decision) {
	facts := []string{d.Time.UTC().Format(time.RFC3339), plain(d.Reason)}
	var scores []string
	for _, score := range []struct {
		jfi  float64
		when string
	}{{d.JFIBefore, "before"}, {d.JFIPlanned, "planned"}, {d.JFIAfter, "after"}} {
		if score.jfi > 0 {
			scores = append(scores, fmt.Sprintf("%.3f %s", score.jfi, score.when))
		}
	}
	if len(scores) > 0 {
		facts = append(facts, "JFI "+strings.Join(scores, ", "))
	}
	fmt.Fprintf(c.stdout, "Last decision: %s; %s moved\n", strings.Join(facts, "; "), count(d.RecordsMoved, "record"))
	if d.Detail != "" {
		fmt.Fprintln(c.stdout, " ", sentence(d.Detail))
	}
}
