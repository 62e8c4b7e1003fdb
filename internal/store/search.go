package store

import (
	"cmp"
	"context"
	"errors"
	"math"

	"github.com/parterre-kv/parterre/edgeindex"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cql"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/region"
	"github.com/parterre-kv/parterre/internal/search"
)

// tallyPage is how many ids a count fetches at a time when it has to.
const tallyPage = 50_000

var selections = map[string]region.Select{api.SelectRecords: region.Records, api.SelectIDs: region.IDs, api.SelectCount: region.Count}

// unknownName is a problem that a newer schema might not have.
type unknownName struct{ *api.Problem }

func (u unknownName) Unwrap() error { return u.Problem }

// Search returns one page of a search, or its count.
func (s *Store) Search(ctx context.Context, name string, req api.Search) (api.Page, error) {
	return using(ctx, s, name, func(c *meta.Collection) (api.Page, error) {
		if err := checkSearch(&req); err != nil {
			return api.Page{}, err
		}
		q, err := query(c, &req)
		if err != nil {
			if c, err = s.reconsider(ctx, c, err); err == nil {
				q, err = query(c, &req)
			}
		}
		if err != nil {
			return api.Page{}, err
		}
		q.Internal = req.Passive
		s.node.NoteSearch(&q)
		result, err := search.Searcher{Ask: s.node.Asker(ctx), PageBytes: q.Bytes, TallyPage: tallyPage}.Run(q)
		if err != nil {
			return api.Page{}, err
		}
		return s.page(ctx, c, &q, result)
	})
}

// reconsider returns a newer state of c, under which a refused search might
// pass: c may since have gained a name, or been deleted and made anew.
func (s *Store) reconsider(ctx context.Context, c *meta.Collection, refusal error) (*meta.Collection, error) {
	if _, ok := errors.AsType[unknownName](refusal); ok {
		return s.refreshed(ctx, c)
	}
	s.node.TryRefresh(ctx)
	return s.current(c)
}

func (s *Store) page(ctx context.Context, c *meta.Collection, q *region.Query, result search.Result) (page api.Page, err error) {
	page.Regions = result.Regions
	switch q.Select {
	case region.Count:
		page.Count = &result.Count
	case region.IDs:
		page.IDs = make([]string, len(result.Hits))
		for i, hit := range result.Hits {
			page.IDs[i] = hit.ID
		}
	default:
		records := make([]record.Record, len(result.Hits))
		for i, hit := range result.Hits {
			records[i] = hit.Record
		}
		if page.Records, err = s.present(ctx, c, records); err != nil {
			return api.Page{}, err
		}
		if n := fitting(page.Records, q.Bytes); n < len(records) {
			page.Records, result.Hits, result.More = page.Records[:n], result.Hits[:n], true
		}
	}
	if result.More {
		page.Cursor = encodeCursor(q.Order, result.Hits[len(result.Hits)-1].Key())
	}
	return page, nil
}

// fitting returns how many records make a page. Regions have counted the bytes
// that are stored, but names, which are not, can outweigh those many times.
func fitting(records []api.Record, pageBytes int) int {
	size := 0
	for i, r := range records {
		if size += len(r.ID) + r.Attrs.Size() + len(r.Value); size >= pageBytes {
			return i + 1
		}
	}
	return len(records)
}

// checkSearch makes the checks that need no schema.
func checkSearch(req *api.Search) error {
	switch _, known := selections[cmp.Or(req.Select, api.SelectRecords)]; {
	case !known:
		return api.Problemf(api.BadRequest, "select must be %q, %q or %q, not %s", api.SelectRecords, api.SelectIDs, api.SelectCount, record.Quote(req.Select))
	case req.Consistency != "" && req.Consistency != api.Strong && req.Consistency != api.Stale:
		return api.Problemf(api.BadRequest, "consistency must be %q or %q, not %s", api.Strong, api.Stale, record.Quote(req.Consistency))
	case req.Limit != nil && (*req.Limit < 1 || *req.Limit > api.MaxPage):
		return api.Problemf(api.OverLimit, "limit must be from 1 to %d, not %d", api.MaxPage, *req.Limit)
	case req.Select == api.SelectCount && (req.Cursor != "" || req.Near != nil):
		return api.Problemf(api.BadRequest, "a count covers every match, so it takes no cursor or near")
	case req.Near == nil:
		return nil
	case req.OrderBy != "" || req.Descending:
		return api.Problemf(api.BadRequest, "near sorts by rising distance, so it takes no order_by or descending")
	case req.Near.Lat == nil || req.Near.Lon == nil || !(math.Abs(*req.Near.Lat) <= 90 && math.Abs(*req.Near.Lon) <= 180):
		return api.Problemf(api.BadRequest, "near needs a lat from -90 to 90 and a lon from -180 to 180")
	}
	return nil
}

func query(c *meta.Collection, req *api.Search) (region.Query, error) {
	q := region.Query{
		Collection: c.ID, Map: c.Map, Select: selections[cmp.Or(req.Select, api.SelectRecords)],
		Limit: api.DefaultPage, Bytes: cmp.Or(req.Bytes, api.MaxPageBytes), Stale: req.Consistency == api.Stale,
	}
	if req.Limit != nil {
		q.Limit = *req.Limit
	}
	var err error
	if q.Filter.Filter, err = filter(c, req.Filter, req.Params); err != nil {
		return q, err
	}
	order, sortType, err := order(c, req)
	if err != nil || q.Select == region.Count {
		return q, err
	}
	if q.Order = order; req.Cursor != "" {
		q.After, err = decodeCursor(req.Cursor, order, sortType)
	}
	return q, err
}

func filter(c *meta.Collection, text string, values []api.Value) (*cql.Filter, error) {
	if text == "" && len(values) == 0 {
		return nil, nil
	}
	params := make([]record.Value, len(values))
	for i, p := range values {
		params[i] = p.Value
	}
	f, err := cql.Compile(text, params, c.Schema)
	bad, ok := errors.AsType[*cql.Error](err)
	if !ok {
		return f, err
	}
	p := api.Problemf(api.BadFilter, "%v", bad)
	if p.Position = bad.Position; bad.UnknownName {
		return nil, unknownName{p}
	}
	return nil, p
}

// order returns the order that req asks for, and the type of its sort values.
func order(c *meta.Collection, req *api.Search) (edgeindex.Order, record.Type, error) {
	var none edgeindex.Order
	switch {
	case req.Near == nil && req.OrderBy == "":
		return edgeindex.ByID(req.Descending), record.Missing, nil
	case req.Near == nil:
		attr, err := orderedAttribute(c, "order_by", req.OrderBy)
		if err != nil {
			return none, record.Missing, err
		}
		return edgeindex.ByAttr(attr, req.Descending), c.Attributes[attr].Type, nil
	}
	position, ok := c.Schema.Position()
	if !ok {
		return none, record.Missing, unknownName{api.Problemf(api.BadRequest,
			"near needs a position, and collection %s has none: declare one, or name the attributes lat and lon", record.Quote(c.Name))}
	}
	return edgeindex.Nearest(position, *req.Near.Lat, *req.Near.Lon), record.Float, nil
}

// orderedAttribute looks up the attribute that a field of a request names.
func orderedAttribute(c *meta.Collection, field, name string) (record.Attr, error) {
	attr, t, ok := c.Schema.Lookup(name)
	switch {
	case !ok:
		return 0, unknownName{api.Problemf(api.BadRequest, "%s: %s", field, cql.UnknownAttribute(c.Schema, name))}
	case !t.Ordered():
		return 0, api.Problemf(api.BadRequest, "%s: attribute %s is a %v, which has no order", field, record.Quote(name), t)
	}
	return attr, nil
}
