package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/basil"
)

func (d *device) shareCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "share KEY FILE...",
		Short: "Publish files, and stay online to serve them",
		Long: `Publish files under a key, or with - standard input, and serve them until
interrupted. Devices that are online nearby are asked to keep copies. Once the
command says that some do, the files outlast it.`,
		Example: `  parterre basil --device ann share match/goals goal.jpg replay.mp4
  parterre basil --device ann --position 30.27,-97.74 share match/goals goal.jpg --attr minute=12`,
		Args: takes(2, -1),
	}
	p := d.newPublisher(cmd)
	return d.command(cmd, online, func(ctx context.Context, args []string) error {
		objects, err := p.publish(ctx, args[0], args[1:])
		if err != nil {
			return err
		}
		return d.stayOnline(ctx, objects)
	})
}

func (d *device) serveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Stay online, to serve what the device has and keep copies for others",
		Example: `  parterre basil --device ann serve
  parterre basil --device kiosk --quota 20GB --position 30.27,-97.74 serve`,
		Args: takes(0, 0),
	}
	return d.command(cmd, online, func(ctx context.Context, _ []string) error { return d.stayOnline(ctx, nil) })
}

// stayOnline waits for an interrupt, and meanwhile tells how objects are spreading.
func (d *device) stayOnline(ctx context.Context, objects []basil.Object) error {
	d.notef("Online in namespace %s. Ctrl-C stops.", d.config.Namespace)
	var shares []share
	for _, o := range objects {
		if needsHolder(o) {
			shares = append(shares, share{Object: o})
		}
	}
	for changed := time.Now(); len(shares) > 0 && ctx.Err() == nil; {
		if d.tellOfCopies(ctx, shares) {
			changed = time.Now()
		}
		shares = slices.DeleteFunc(shares, func(s share) bool { return s.state == removed })
		// It asks less often as things settle, and as there is more to ask about.
		pause := min(100*time.Millisecond+time.Since(changed)/4, 10*time.Second) + time.Duration(len(shares))*10*time.Millisecond
		select {
		case <-time.After(pause):
		case <-ctx.Done():
		}
	}
	if <-ctx.Done(); errors.Is(ctx.Err(), context.Canceled) {
		return nil
	}
	return ctx.Err()
}

// tellOfCopies reports whether it had news. Objects with the same share a line.
func (d *device) tellOfCopies(ctx context.Context, shares []share) bool {
	news := map[string][]basil.Object{}
	for i := range shares {
		if s := &shares[i]; s.refresh(ctx, d.Device) {
			news[s.state] = append(news[s.state], s.Object)
		}
	}
	for _, state := range slices.Sorted(maps.Keys(news)) {
		subject := objectName(news[state][0])
		if others := len(news[state]) - 1; others > 0 {
			subject += fmt.Sprintf(" and %d more", others)
		}
		d.notef("%s: %s", subject, state)
	}
	return len(news) > 0
}

// share is an object, with what was last said of its copies.
type share struct {
	basil.Object
	state string
}

const removed = "removed from the namespace"

// refresh reports whether there is news. A break is none: the device logs those.
func (s *share) refresh(ctx context.Context, d *basil.Device) bool {
	before := s.state
	switch holders, err := d.Holders(ctx, s.ID); {
	case errors.Is(err, basil.ErrNotFound):
		s.state = removed
	case err != nil:
	case len(holders) == 0:
		s.state = "no other device holds a copy"
	case len(holders) == 1:
		s.state = "1 other device holds a copy"
	default:
		s.state = fmt.Sprint(len(holders), " other devices hold copies")
	}
	return s.state != before
}
