package importer

import (
	"bufio"
	"cmp"
	"context"
	"io"
	"math"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/parterre-kv/parterre/internal/record"
)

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

// schedule returns, for each cue, the share of a replay that passes before it.
func (im *Import) schedule(cues []cue) []float64 {
	gaps := make([]float64, len(cues))
	for i := 1; i < len(cues); i++ {
		if gaps[i] = 1; im.Span() > 0 {
			gaps[i] = seconds(max(cues[i].time, im.earliest)) - seconds(max(cues[i-1].time, im.earliest))
		}
	}
	longest := math.Inf(1)
	if im.opts.SkipLulls {
		longest = longestLull(gaps)
	}
	shares, whole, passed := gaps, sumUpTo(gaps, longest), 0.0
	for i := 1; i < len(gaps); i++ {
		passed += min(gaps[i], longest)
		shares[i] = passed / whole
	}
	return shares
}

// longestLull returns the length to which gaps must be cut for none to take much
// over a fiftieth of the whole. Where they are too few for that, all become equal.
func longestLull(gaps []float64) float64 {
	shortest, longest := math.Inf(1), 0.0
	for _, gap := range gaps {
		if gap > 0 {
			shortest, longest = min(shortest, gap), max(longest, gap)
		}
	}
	for {
		next := max(shortest, sumUpTo(gaps, longest)/50)
		if next > 0.9*longest {
			return longest
		}
		longest = next
	}
}

func sumUpTo(gaps []float64, longest float64) (sum float64) {
	for _, gap := range gaps {
		sum += min(gap, longest)
	}
	return sum
}
