package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"

	"github.com/parterre-kv/parterre/client"
)

// Tracking demand may cost 5% of throughput.
const trackedShare = 0.95

const trackingSource = "internal/node/demand.go"

var (
	// trackingHooks are the methods of Node through which all demand is noted.
	trackingHooks = []string{"noteUpdates", "NoteSearch", "noteAnswer", "noteMessages"}
	trackingHook  = regexp.MustCompile(`(?m)^func \(\w+ \*Node\) ([nN]ote\w+)\(.*\) \{$`)
)

// trackingCost races a cluster against a twin whose binary tracks nothing.
func trackingCost(name, title string, w workload, servers int) benchCase {
	tracked := parterreBuiltBy((*bench).trackedBinary, servers).as("tracked")
	if servers > 1 {
		tracked = tracked.then(followSmallBoxes)
	}
	twin := parterreBuiltBy((*bench).untrackedBinary, servers).as("untracked").then(mirror(tracked))
	return raced(name, title, race{w, []shape{smallBox}, []target{against(trackedShare, twin)}}, tracked, twin)
}

// trackedBinary ignores --parterre, so that both come from the same source.
func (b *bench) trackedBinary(ctx context.Context) (string, error) { return b.build(ctx, "parterre") }

func (b *bench) untrackedBinary(ctx context.Context) (string, error) {
	source, err := sourceDir(ctx)
	if err != nil {
		return "", err
	}
	original := filepath.Join(source, trackingSource)
	text, err := os.ReadFile(original)
	if err != nil {
		return "", err
	}
	if text, err = withoutTracking(text); err != nil {
		return "", err
	}
	patched, overlay := filepath.Join(b.scratch, "demand.go"), filepath.Join(b.scratch, "overlay.json")
	list, err := json.Marshal(map[string]any{"Replace": map[string]string{original: patched}})
	if err := errors.Join(err, os.WriteFile(patched, text, 0o600), os.WriteFile(overlay, list, 0o600)); err != nil {
		return "", err
	}
	return b.build(ctx, "parterre-untracked", "-overlay", overlay)
}

// withoutTracking makes every hook return at once.
func withoutTracking(source []byte) ([]byte, error) {
	var found []string
	for _, match := range trackingHook.FindAllSubmatch(source, -1) {
		found = append(found, string(match[1]))
	}
	for _, hook := range trackingHooks {
		if !slices.Contains(found, hook) {
			return nil, fmt.Errorf("%s has no method %s: update trackingHooks in experiments/bench", trackingSource, hook)
		}
	}
	return trackingHook.ReplaceAll(source, []byte("$0 return;")), nil
}

// mirror gives the twin the cuts that the tracked cluster chose, as it can choose
// none, and sees that it is indeed blind.
func mirror(tracked entrant) preparation {
	return func(ctx context.Context, b *bench, twin *system) error {
		s, err := b.enter(ctx, tracked)
		if err != nil {
			return err
		}
		d, err := s.parterre().awaitCuts(ctx)
		if err != nil {
			return err
		}
		collection := twin.parterre().collection
		if last := d.LastDecision; last != nil && len(last.Cuts) > 0 {
			if _, err := collection.Repartition(ctx, client.Plan{Axis: last.Axis, Cuts: last.Cuts}); err != nil {
				return err
			}
		}
		if _, err := twin.drive(ctx, mixed, b.seed, totalling(4*mixed.callers)); err != nil {
			return err
		}
		f, err := collection.Fairness(ctx)
		if err != nil {
			return err
		}
		seen := f.Now.Updates + f.Now.Searches
		for _, server := range f.Servers {
			seen += server.TotalMessages
		}
		if seen > 0 {
			return errors.New("it still tracks demand: update trackingHooks in experiments/bench")
		}
		return nil
	}
}
