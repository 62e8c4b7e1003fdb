package importer

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/record"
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
	start, span := time.Now(), im.Span()
	due := func(i int) time.Time {
		share := float64(i) / float64(len(cues))
		if span > 0 {
			share = (seconds(max(cues[i].time, im.earliest)) - seconds(im.earliest)) / span
		}
		return start.Add(time.Duration(share * float64(length)))
	}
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

// cue is when a row is due, and where its record waits on disk.
type cue struct {
	time       record.Value
	hash       uint64 // of the id
	offset     int64
	size, line int32
}

// cue writes the records to file, and returns their cues in order of time.
func (im *Import) cue(ctx context.Context, file io.Writer) ([]cue, error) {
	cues, w := make([]cue, 0, im.Summary.Records), bufio.NewWriter(file)
	var offset int64
	err := im.Entries(ctx, func(e Entry) error {
		cues = append(cues, cue{e.Time, xxhash.Sum64String(e.Record.ID()), offset, int32(len(e.Record)), int32(e.Line)})
		offset += int64(len(e.Record))
		_, err := w.WriteString(string(e.Record))
		return err
	})
	if im.clock.columns == nil && len(im.key) > 0 && shuffle(cues) {
		return cues, cmp.Or(err, w.Flush())
	}
	slices.SortFunc(cues, func(a, b cue) int { return cmp.Or(cmp.Compare(a.time, b.time), cmp.Compare(a.offset, b.offset)) })
	return cues, cmp.Or(err, w.Flush())
}

// shuffle reports whether no id repeats. Such rows without times are a catalogue,
// whose order, often by place, says nothing of how they would come.
func shuffle(cues []cue) bool {
	slices.SortFunc(cues, func(a, b cue) int { return cmp.Compare(a.hash, b.hash) })
	for i := 1; i < len(cues); i++ {
		if cues[i].hash == cues[i-1].hash {
			return false
		}
	}
	return true
}

func (c cue) read(file io.ReaderAt) (Entry, error) {
	encoded := make([]byte, c.size)
	_, err := file.ReadAt(encoded, c.offset)
	return Entry{Record: record.Record(encoded), Line: int(c.line)}, err
}

func (c cue) clock() time.Time {
	if c.time.Type() != record.Time {
		return time.Time{}
	}
	return c.time.Time()
}
