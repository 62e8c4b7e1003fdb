package importer

import (
	"context"
	"fmt"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/rows"
)

// beat is the least time between two batches of a replay that keeps up.
const beat = 20 * time.Millisecond

// Played is how far a replay has come.
type Played struct {
	Rows int
	// Clock is the time of the latest row, or zero if it has none.
	Clock time.Time
}

// Span returns the seconds from the earliest row to the latest, or 0 without times.
func (im *Import) Span() float64 {
	if im.earliest == "" {
		return 0
	}
	return seconds(im.latest) - seconds(im.earliest)
}

// Replay writes every row to a collection that has been declared, in order of
// time. The rows are spread over length as their times are, or evenly if they
// have none. Where the servers cannot keep that pace, it goes as fast as they can.
// played, unless nil, is called after each batch.
func (im *Import) Replay(ctx context.Context, to *client.Collection, length time.Duration, played func(Played)) error {
	file, remove, err := rows.Scratch()
	if err != nil {
		return err
	}
	defer remove()
	cues, err := im.cue(ctx, file)
	if err != nil {
		return err
	}
	shares, start := im.schedule(cues), time.Now()
	due := func(i int) time.Time { return start.Add(time.Duration(shares[i] * float64(length))) }
	im.Summary.Written = 0
	for next, earliest := 0, start; next < len(cues) && err == nil; {
		if err = sleep(ctx, max(time.Until(due(next)), time.Until(earliest))); err != nil {
			break
		}
		// One batch at a time keeps each id's rows in order.
		b, now, full := batch{}, time.Now(), false
		for ; next < len(cues) && !full && !due(next).After(now); next++ {
			e, err := cues[next].read(file)
			if err != nil {
				return err
			}
			full = im.add(&b, e)
		}
		if earliest = now; !full {
			earliest = now.Add(beat)
		}
		var written int
		written, err = b.write(ctx, to)
		if im.Summary.Written += written; err == nil && played != nil {
			played(Played{Rows: next, Clock: cues[next-1].clock()})
		}
	}
	if err != nil {
		return fmt.Errorf("stopped with at least %d of %d rows played: %w", im.Summary.Written, len(cues), err)
	}
	return nil
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-time.After(d):
		return nil
	}
}
