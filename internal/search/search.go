// Package search turns the replies of several regions into one exact answer.
//
// Regions are read at different moments. A record that crosses from A to B can
// therefore be seen in both, or, if B is read before it arrives and A after it
// has left, in neither. Merging by id mends the first. For the second, each
// reply says how far the region has come in every feed, and how far the others
// must have come to agree with it. Where they disagree, a second round asks A
// for the departures that B had not seen.
//
// The package does no I/O of its own: it is given a way to ask.
package search

import (
	"errors"
	"slices"

	"github.com/parterre-kv/parterre/internal/cql"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/region"
)

// ErrDropped reports that the collection was deleted.
var ErrDropped = errors.New("the collection was deleted")

// countLooks is how often a count reads the regions in the hope that they agree.
const countLooks = 3

// Ask puts requests to their regions, and returns a reply for each. A refusal of
// a retired map must have a newer one. Its error ends the search, which is how a
// deadline ends retries.
type Ask func([]region.Request) ([]region.Reply, error)

// Result is one page of matches, or their count.
type Result struct {
	Hits    []region.Hit
	More    bool
	Count   int
	Regions []int // those that were read
}

// Searcher runs searches.
type Searcher struct {
	Ask       Ask
	PageBytes int // bytes after which a page ends
	TallyPage int // ids fetched at a time when a count must look at them
}

// Run answers q, starting again under a newer map if q's has been retired.
func (s Searcher) Run(q region.Query) (Result, error) { return s.run(&q) }

func (s Searcher) run(q *region.Query) (Result, error) {
	for {
		result, refused, err := s.attempt(q)
		switch {
		case err != nil || refused == nil:
			return result, err
		case refused.Refusal == region.Dropped:
			return Result{}, ErrDropped
		case refused.Refusal == region.Retired:
			q.Map = *refused.Current
		default:
			q.Stale = false // a read barrier brings a replica up to date
		}
	}
}

func (s Searcher) attempt(q *region.Query) (result Result, refused *region.Reply, err error) {
	read := overlapping(q)
	replies, refused, err := s.round(q, read, nil)
	if refused != nil || err != nil {
		return Result{}, refused, err
	}
	ahead := aheadOfOthers(read, replies)
	if q.Select == region.Count {
		// Looking again is far cheaper than a tally.
		for look := 1; look < countLooks && len(ahead) > 0; look++ {
			if replies, refused, err = s.round(q, read, nil); refused != nil || err != nil {
				return Result{}, refused, err
			}
			ahead = aheadOfOthers(read, replies)
		}
		if len(ahead) > 0 {
			result, err = s.tally(*q)
			return result, nil, err
		}
		for _, reply := range replies {
			result.Count += reply.Count
		}
		result.Regions = read
		return result, nil, nil
	}
	if len(ahead) > 0 {
		seen := make([]region.Progresses, q.Map.Regions())
		for i, r := range read {
			seen[r] = replies[i].Progress
		}
		departures, refused, err := s.round(q, ahead, seen)
		if refused != nil || err != nil {
			return Result{}, refused, err
		}
		replies = append(replies, departures...)
	}
	result.Hits, result.More = merge(q, replies, s.PageBytes)
	result.Regions = read
	return result, nil, nil
}

func (s Searcher) round(q *region.Query, targets []int, seen []region.Progresses) (replies []region.Reply, refused *region.Reply, err error) {
	requests := make([]region.Request, len(targets))
	for i, r := range targets {
		requests[i] = region.Request{Query: *q, Region: r, Seen: seen}
	}
	if replies, err = s.Ask(requests); err != nil {
		return nil, nil, err
	}
	for i := range replies {
		if replies[i].Refusal != 0 {
			return nil, &replies[i], nil
		}
	}
	return replies, nil, nil
}

// tally counts by paging through ids. The regions' own counts cannot be added
// while a record may be in two of them, or in none.
func (s Searcher) tally(q region.Query) (Result, error) {
	q.Select, q.Limit = region.Tally, s.TallyPage
	for count := 0; ; {
		page, err := s.run(&q)
		if count += len(page.Hits); err != nil || !page.More {
			return Result{Count: count, Regions: page.Regions}, err
		}
		last := page.Hits[len(page.Hits)-1].Key()
		q.After = &last
	}
}

// overlapping lists the regions that may hold a match, in order.
func overlapping(q *region.Query) []int {
	boxes := []cql.Box{{}}
	if q.Filter.Filter != nil {
		boxes = q.Filter.Boxes()
	}
	axis, _ := q.Map.Axis()
	read := []int{}
	for _, box := range boxes {
		var span cql.Range
		for _, r := range box.Ranges {
			if r.Attr == record.Attr(axis) {
				span = r
			}
		}
		first, last := q.Map.Overlap(string(span.Low), string(span.High))
		for r := first; r <= last; r++ {
			read = append(read, r)
		}
	}
	slices.Sort(read)
	return slices.Compact(read)
}

// aheadOfOthers lists the regions that know of a move which another region of
// the search had yet to apply. If there are none, the replies fit together.
func aheadOfOthers(read []int, replies []region.Reply) []int {
	knowsMore := func(a, b int) bool {
		for home, p := range replies[a].Progress {
			if p.Moves.At(read[b]) > replies[b].Progress.Applied(home) {
				return true
			}
		}
		return false
	}
	var ahead []int
	for a := range read {
		for b := range read {
			if a != b && knowsMore(a, b) {
				ahead = append(ahead, read[a])
				break
			}
		}
	}
	return ahead
}
