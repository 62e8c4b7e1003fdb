package search

import (
	"slices"

	"github.com/parterre-kv/parterre/internal/region"
)

// merge makes one page of the replies, with the highest version of each id.
func merge(q *region.Query, replies []region.Reply, pageBytes int) (page []region.Hit, more bool) {
	if len(replies) == 1 {
		return replies[0].Hits, replies[0].More
	}
	compare := func(a, b region.Hit) int { return q.Order.Compare(a.Key(), b.Key()) }

	// Past the last hit of a reply that was cut short lie matches that nobody
	// has sent, so the page must end at the lowest such hit.
	var end *region.Hit
	total := 0
	for _, reply := range replies {
		total += len(reply.Hits)
		if reply.More {
			if last := &reply.Hits[len(reply.Hits)-1]; end == nil || compare(*last, *end) < 0 {
				end = last
			}
		}
	}
	page = make([]region.Hit, 0, total)
	places := make(map[string]int, total)
	for _, reply := range replies {
		for _, hit := range reply.Hits {
			if end != nil && compare(hit, *end) > 0 {
				continue
			}
			if at, twice := places[hit.ID]; !twice {
				places[hit.ID] = len(page)
				page = append(page, hit)
			} else if hit.Version > page[at].Version {
				page[at] = hit
			}
		}
	}
	slices.SortFunc(page, compare)
	if q.Select == region.Tally {
		return page, end != nil // nobody else sees it, so it may as well be long
	}
	fitted := region.Fit(page[:min(len(page), q.Limit)], pageBytes)
	return fitted, end != nil || len(fitted) < len(page)
}
