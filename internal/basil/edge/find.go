package edge

import (
	"context"
	"errors"
	"math/rand/v2"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/object"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/record"
)

// pageBytes is where a reply ends early.
const pageBytes = wire.MaxReply / 4

// weight is a little over what an object takes in a reply.
func weight(o *wire.Object) int {
	size := 300 + len(o.Description) + o.Attrs.Size()*2 + len(o.Inline)
	for _, key := range o.Keys {
		size += len(key) + 2
	}
	return size
}

// fitting returns how many of objects make one reply of at most the given bytes.
func fitting(objects []wire.Object, bytes int) int {
	for i := range objects {
		if bytes -= weight(&objects[i]); bytes < 0 {
			return i
		}
	}
	return len(objects)
}

func (s *session) find(ctx context.Context, f *wire.Find) (wire.Reply, error) {
	if f.Limit < 1 || f.Limit > wire.MaxPage {
		return wire.Reply{}, api.Problemf(api.OverLimit, "limit must be from 1 to %d, not %d", wire.MaxPage, f.Limit)
	}
	q := api.Search{Filter: f.Filter.Text, Params: f.Filter.Params}
	switch f.Order {
	case wire.Random:
		return s.draw(ctx, q, f.Limit)
	case wire.Oldest, wire.Newest:
		q.OrderBy, q.Descending, q.Limit, q.Cursor = wire.AttrPublished, f.Order == wire.Newest, new(f.Limit), f.Cursor
		return s.page(ctx, q)
	}
	return wire.Reply{}, api.Problemf(api.BadRequest, "there is no order %s", record.Quote(f.Order))
}

func (s *session) page(ctx context.Context, q api.Search) (wire.Reply, error) {
	page, err := s.search(ctx, q)
	if err != nil {
		return wire.Reply{}, err
	}
	reply := wire.Reply{Cursor: page.Cursor}
	for i := range page.Records {
		e, err := object.Read(&page.Records[i])
		if err != nil {
			return wire.Reply{}, err
		}
		reply.Objects = append(reply.Objects, e.Object)
	}
	if n := fitting(reply.Objects, pageBytes); n < len(reply.Objects) {
		q.Limit = &n // only a search makes a cursor
		return s.page(ctx, q)
	}
	return reply, nil
}

// draw chooses n of the matches, each as likely as any other.
func (s *session) draw(ctx context.Context, q api.Search, n int) (wire.Reply, error) {
	var drawn []string
	seen := 0
	q.Select, q.Limit = api.SelectIDs, new(api.MaxPage)
	err := s.eachPage(ctx, &q, func(page *api.Page) error {
		for _, id := range page.IDs {
			if seen++; len(drawn) < n {
				drawn = append(drawn, id)
			} else if i := rand.IntN(seen); i < n {
				drawn[i] = id
			}
		}
		return nil
	})
	if err != nil {
		return wire.Reply{}, err
	}
	rand.Shuffle(len(drawn), func(i, j int) { drawn[i], drawn[j] = drawn[j], drawn[i] })
	objects := make([]wire.Object, len(drawn))
	err = forEach(drawn, func(i int, id string) error {
		e, err := s.load(ctx, wire.ObjectID(id))
		if err == nil {
			objects[i] = e.Object
		}
		return err
	})
	switch most := fitting(objects, wire.MaxReply); {
	case api.Is(err, api.NotFound):
		return wire.Reply{}, api.Problemf(api.Unavailable, "an object was removed just as it was drawn")
	case err == nil && most < len(objects):
		return wire.Reply{}, api.Problemf(api.OverLimit, "the metadata of %d of these objects is more than one reply holds; draw about %d", len(objects), most)
	}
	return wire.Reply{Objects: objects}, err
}

func (ns *namespace) search(ctx context.Context, q api.Search) (api.Page, error) {
	return ns.searchIn(ctx, ns.collection, q)
}

// searchIn finds nothing in a collection that has yet to be made.
func (e *Edge) searchIn(ctx context.Context, collection string, q api.Search) (api.Page, error) {
	page, err := e.records.Search(ctx, collection, q)
	if api.Is(err, api.CollectionNotFound) {
		return api.Page{}, nil
	}
	return page, err
}

func (ns *namespace) eachPage(ctx context.Context, q *api.Search, each func(*api.Page) error) error {
	return ns.eachPageOf(ctx, ns.collection, q, each)
}

// errEnough ends a search or a watch early, and is not a failure.
var errEnough = errors.New("enough")

// eachPageOf runs a search to its end. Between pages, each may change its filter.
func (e *Edge) eachPageOf(ctx context.Context, collection string, q *api.Search, each func(*api.Page) error) error {
	for {
		attempt, cancel := context.WithTimeout(ctx, callTime)
		page, err := e.searchIn(attempt, collection, *q)
		if cancel(); err == nil {
			err = each(&page)
		}
		if errors.Is(err, errEnough) {
			return nil
		}
		if q.Cursor = page.Cursor; err != nil || q.Cursor == "" {
			return err
		}
	}
}

// eachEntry runs a search of the edge's own.
func (ns *namespace) eachEntry(ctx context.Context, q api.Search, each func(*object.Entry) error) error {
	return ns.withAttributes(ctx, func() error {
		return ns.eachPage(ctx, &q, func(page *api.Page) error {
			for i := range page.Records {
				e, err := object.Read(&page.Records[i])
				if err == nil {
					err = each(e)
				}
				if err != nil {
					return err
				}
			}
			return nil
		})
	})
}
