package httpapi

import (
	"context"

	"github.com/parterre-kv/parterre/internal/api"
)

const (
	// A search first has room for records of usualRecord bytes.
	usualRecord = 256
	leastPage   = 64 << 10
	// A page takes pageCopies times its bytes while it is made, and hitBytes more
	// for each record.
	pageCopies = 3
	hitBytes   = 200
	attrBytes  = 32
)

func (c *call) search(ctx context.Context) error {
	query, err := decode[api.Search](c)
	if err != nil {
		return err
	}
	page, err := c.searchWithinBudget(ctx, query)
	if err != nil {
		return err
	}
	if page.IDs != nil {
		return replyList(c, &page, &page.IDs, func(id *string) int { return len(*id) + attrBytes })
	}
	return replyList(c, &page, &page.Records, func(r *api.Record) int {
		return hitBytes + len(r.ID) + len(r.Value) + r.Attrs.Size() + attrBytes*len(r.Attrs)
	})
}

// searchWithinBudget takes room for a page before it is made. Room for the largest
// would let few searches run at once, so it guesses, and asks again with more if
// the page ends for want of it.
func (c *call) searchWithinBudget(ctx context.Context, query api.Search) (api.Page, error) {
	limit := api.DefaultPage
	if query.Limit != nil {
		limit = *query.Limit
	}
	if query.Select == api.SelectCount || limit < 1 || limit > api.MaxPage {
		return c.store.Search(ctx, c.collection, query) // There will be no page.
	}
	for query.Bytes = max(limit*usualRecord, leastPage); ; {
		if err := c.reserveReply(ctx, int64(pageCopies*query.Bytes+hitBytes*limit)); err != nil {
			return api.Page{}, err
		}
		page, err := c.store.Search(ctx, c.collection, query)
		found := len(page.Records) + len(page.IDs)
		if err != nil || page.Cursor == "" || found >= limit || query.Bytes == api.MaxPageBytes {
			return page, err
		}
		query.Bytes = int(min(2*int64(query.Bytes)*int64(limit)/int64(max(found, 1)), api.MaxPageBytes))
	}
}
