package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/backstage"
	"github.com/parterre-kv/parterre/internal/importer"
)

// replay is the show of a user's file. It names the axis; every cut is the
// servers' own.
type replay struct {
	File
	collection *client.Collection
	played     atomic.Pointer[importer.Played]
	again      chan struct{}

	began       time.Time
	epoch       uint64 // at the last line
	rows, moves int
	jfi         float64 // summed over so many lines
	lines       int
}

func newReplay(f File) *replay {
	r := &replay{File: f, again: make(chan struct{}, 1)}
	r.played.Store(new(importer.Played))
	return r
}

func (r *replay) setUp(ctx context.Context, c *client.Client) (*client.Collection, error) {
	r.collection = c.Collection(r.collectionName())
	if err := r.Import.Declare(ctx, r.collection); err != nil {
		return nil, err
	}
	// With no searches to choose an axis by, the servers would never cut.
	d, err := r.collection.Declare(ctx, client.Spec{Axis: r.axis()})
	if err != nil {
		return nil, fmt.Errorf("declaring the axis: %w", err)
	}
	r.epoch = d.Epoch
	return r.collection, nil
}

func (r *replay) button() (backstage.Button, string) {
	played := r.played.Load()
	note := fmt.Sprintf("Played %s of the file", r.share(played))
	if played.Rows == r.Import.Summary.Records {
		note = "The file has ended"
	} else if !played.Clock.IsZero() {
		note += ", up to " + played.Clock.UTC().Format(time.DateTime) + " UTC"
	}
	return backstage.Button{Action: "replay", Label: "Play it again", Enabled: true}, note + "."
}

func (r *replay) press() string {
	select {
	case r.again <- struct{}{}:
	default:
	}
	return "The file plays from its start."
}

var errAgain = errors.New("the file is to play again")

func (r *replay) play(ctx context.Context, out io.Writer) error {
	for r.began = time.Now(); ; {
		round, ctx := errgroup.WithContext(ctx)
		round.Go(func() error { return r.playOnce(ctx, out) })
		round.Go(func() error {
			select {
			case <-r.again:
				return errAgain
			case <-ctx.Done():
				return ctx.Err()
			}
		})
		if err := round.Wait(); !errors.Is(err, errAgain) {
			return err
		}
	}
}

// playOnce writes every row, and prints a line each second meanwhile.
func (r *replay) playOnce(ctx context.Context, out io.Writer) error {
	r.played.Store(new(importer.Played))
	ended := make(chan struct{})
	playing, playCtx := errgroup.WithContext(ctx)
	playing.Go(func() error {
		defer close(ended)
		defer func() { r.rows += r.played.Load().Rows }()
		return r.Import.Replay(playCtx, r.collection, r.length(), func(p importer.Played) { r.played.Store(&p) })
	})
	playing.Go(func() error {
		for seconds := time.Tick(time.Second); ; {
			select {
			case <-ended:
				return nil
			case <-seconds:
				if err := r.report(playCtx, out); err != nil {
					return err
				}
			}
		}
	})
	if err := playing.Wait(); err != nil {
		return err
	}
	if err := r.report(ctx, out); err != nil {
		return err
	}
	return announce(out, "The file has ended. The servers and the dashboard go on.")
}

func (r *replay) report(ctx context.Context, out io.Writer) error {
	f, err := r.collection.Fairness(ctx)
	if errors.Is(err, client.ErrUnavailable) {
		return nil // The line would be late by now.
	} else if err != nil {
		return fmt.Errorf("asking for the load: %w", err)
	}
	l := replayLine{at: time.Since(r.began), played: r.played.Load(), report: f, moved: f.Epoch != r.epoch}
	l.share, r.epoch = r.share(l.played), f.Epoch
	if l.moved {
		r.moves++
	}
	if l.counted() {
		r.jfi += f.Now.WeightedJFI
		r.lines++
	}
	_, err = fmt.Fprintln(out, l)
	return err
}

func (r *replay) share(p *importer.Played) string {
	return fmt.Sprintf("%d%%", 100*p.Rows/max(1, r.Import.Summary.Records))
}

func (r *replay) summary() string {
	if r.lines == 0 {
		return tooSoon
	}
	return fmt.Sprintf("\nRows        %d\nMoves       %d\nMean JFI    %.2f\n", r.rows, r.moves, r.jfi/float64(r.lines))
}
