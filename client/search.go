package client

import (
	"context"
	"iter"
	"net/http"
	"strings"

	"github.com/parterre-kv/parterre/internal/api"
)

// Query describes a search. The zero Query finds every record, in order of id.
type Query struct {
	Filter Filter
	// Select says what Search and Pages return. The default is SelectRecords.
	Select Select
	// OrderBy names the attribute to sort by, with ties in order of id.
	OrderBy    string
	Descending bool
	// Near sorts by distance from a point, nearest first, in place of OrderBy.
	Near *Point
	// Limit, if not 0, is the most records to return over all pages.
	Limit int
	// PageSize is the most records to fetch in one request, up to 10,000. The
	// default is Limit, as far as that fits, or else 1,000.
	PageSize int
	// Cursor continues the same search from where a [Page] ended.
	Cursor string
	// Stale lets replicas answer without checking that they are up to date. The
	// search is then faster and needs no leader, but may miss recent writes.
	Stale bool
}

// Select says what a search returns of the records that match.
type Select string

// Each Select fills one field of a [Page].
const (
	SelectRecords Select = api.SelectRecords
	SelectIDs     Select = api.SelectIDs
	SelectCount   Select = api.SelectCount
)

// Page is one part of the answer to a search. Of Records, IDs and Count, only
// the one that was selected is not nil.
type Page struct {
	Records []Record `json:"records,omitzero"`
	IDs     []string `json:"ids,omitzero"`
	Count   *int     `json:"count,omitempty"`
	// Regions lists the groups that were read.
	Regions []int `json:"regions"`
	// Cursor is empty on the last page. Any other page may be short.
	Cursor string `json:"cursor,omitempty"`
}

// Search returns one page of matches.
func (c *Collection) Search(ctx context.Context, q Query) (Page, error) {
	if q.Limit < 0 || q.PageSize < 0 {
		return Page{}, invalidf("neither Limit nor PageSize may be negative")
	}
	if err := q.Filter.Err(); err != nil {
		return Page{}, err
	}
	charted, hint := c.client.atlas.regionOf(c.name, q.Filter.spans), c.client.router.hint(c.name, q.Filter)
	group := charted
	if group == noGroup {
		group = int(hint.Load())
	}
	if group == noGroup {
		group = c.client.router.anyGroup()
	}
	doc, err := c.search(ctx, group, q.doc())
	if err != nil {
		return Page{}, err
	}
	if hint.Store(anyOf(doc.Regions)); len(q.Filter.spans) > 0 {
		c.client.atlas.check(c, charted, doc.Regions)
	}
	if q.Select == SelectCount && doc.Count == nil {
		return Page{}, errorf(api.Internal, "the server's reply has no count")
	}
	return Page{convert(doc.Records, recordOf), ownIDs(doc.IDs), doc.Count, doc.Regions, doc.Cursor}, nil
}

// ownIDs moves ids to one string of their own. They lie in a reply, which may hold
// other callers' pages too.
func ownIDs(ids []string) []string {
	all := strings.Join(ids, "")
	if len(ids) == 1 {
		all = strings.Clone(all) // Join has made no copy.
	}
	for i, id := range ids {
		ids[i], all = all[:len(id)], all[len(id):]
	}
	return ids
}

func (c *Collection) search(ctx context.Context, group int, query *api.Search) (page api.Page, err error) {
	alone := func(tried share[api.Answer]) {
		req := c.request(http.MethodPost, "search")
		req.setBody(api.Marshal(api.Msgpack, query))
		req.server, req.underWay, req.movable = c.client.router.memberOf(group), tried.joined, query.Consistency != api.Stale
		page, err = ask[api.Page](ctx, c.client, req)
	}
	if !hasSmallPage(query) {
		alone(share[api.Answer]{})
		return page, err
	}
	size := len(query.Filter) + len(query.OrderBy) + len(query.Cursor)
	for _, p := range query.Params {
		size += len(p.Value) + 1
	}
	// Searches that differ only in their parameters tend to take about as long.
	key := laneKey{c.name, group, query.Filter, query.Consistency == api.Stale}
	c.client.searches.do(ctx, key, *query, size, func(s share[api.Answer]) (final bool) {
		if s.out.Page == nil {
			final, err = s.verdict(s.out.Error)
			return final && err != nil
		}
		page = *s.out.Page
		return page.Cursor == "" || len(page.IDs)+len(page.Records) >= query.PageSize() // or else it was cut short
	}, alone)
	return page, err
}

// hasSmallPage reports whether a full page is likely to fit in api.SmallPage.
func hasSmallPage(query *api.Search) bool {
	const usualID, usualRecord = 64, 256
	if query.Select == api.SelectIDs {
		return query.PageSize()*usualID <= api.SmallPage
	}
	return query.PageSize()*usualRecord <= api.SmallPage
}

func gatherSearches(c *Client) *gatherer[api.Search, api.Answer] {
	return &gatherer[api.Search, api.Answer]{
		hall: &c.hall, client: c, server: c.router.memberOf,
		most: 8, // Several requests keep both sides busy, where one would have them take turns.
		request: func(c *Collection, _ laneKey, searches []api.Search) *request {
			req := c.request(http.MethodPost, "searches")
			req.setBody(api.Marshal(api.Msgpack, &api.Searches{Searches: searches}))
			return req
		},
	}
}

func (q Query) doc() *api.Search {
	doc := &api.Search{
		Filter: q.Filter.text, Params: convert(q.Filter.params, Value.doc),
		Select: string(q.Select), OrderBy: q.OrderBy, Descending: q.Descending, Cursor: q.Cursor,
	}
	if q.Near != nil {
		doc.Near = &api.Point{Lat: new(q.Near.Lat), Lon: new(q.Near.Lon)}
	}
	if size := q.pageSize(); size > 0 {
		doc.Limit = &size
	}
	if q.Stale {
		doc.Consistency = api.Stale
	}
	return doc
}

// pageSize returns the limit of the next request, or 0 for the server's default.
func (q Query) pageSize() int {
	switch {
	case q.Limit == 0:
		return q.PageSize
	case q.PageSize == 0:
		return min(q.Limit, api.MaxPage)
	}
	return min(q.Limit, q.PageSize)
}

// Pages yields the pages of a search, fetching each when the loop asks for it.
// An error ends the sequence; the Cursor of the page before it resumes it.
//
// A record that matches throughout, and whose sort value does not change,
// appears exactly once, whatever fails or moves between pages.
func (c *Collection) Pages(ctx context.Context, q Query) iter.Seq2[Page, error] {
	return func(yield func(Page, error) bool) {
		for rest := q; ; {
			page, err := c.Search(ctx, rest)
			if !yield(page, err) || err != nil || page.Cursor == "" {
				return
			}
			rest.Cursor = page.Cursor
			if q.Limit > 0 {
				if rest.Limit -= len(page.Records) + len(page.IDs); rest.Limit <= 0 {
					return
				}
			}
		}
	}
}

// Records yields the records that match, page after page, as [Collection.Pages]
// finds them. An error ends the sequence.
func (c *Collection) Records(ctx context.Context, q Query) iter.Seq2[Record, error] {
	q.Select = SelectRecords
	return flatten(c.Pages(ctx, q), func(p Page) []Record { return p.Records })
}

// IDs is like [Collection.Records], but fetches only the ids.
func (c *Collection) IDs(ctx context.Context, q Query) iter.Seq2[string, error] {
	q.Select = SelectIDs
	return flatten(c.Pages(ctx, q), func(p Page) []string { return p.IDs })
}

// Count returns how many records match. Of q, only Filter and Stale matter.
func (c *Collection) Count(ctx context.Context, q Query) (int, error) {
	page, err := c.Search(ctx, Query{Filter: q.Filter, Stale: q.Stale, Select: SelectCount})
	if err != nil {
		return 0, err
	}
	return *page.Count, nil
}

func flatten[T any](pages iter.Seq2[Page, error], items func(Page) []T) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		for page, err := range pages {
			if err != nil {
				var none T
				yield(none, err)
				return
			}
			for _, item := range items(page) {
				if !yield(item, nil) {
					return
				}
			}
		}
	}
}
