package httpapi

import (
	"context"
	"sync"
	"sync/atomic"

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
	c.items = 1
	page, err := c.searchWithinBudget(ctx, query)
	if err != nil {
		return err
	}
	if page.IDs != nil {
		return replyList(c, &page, &page.IDs, weighID)
	}
	return replyList(c, &page, &page.Records, weighRecord)
}

// searchWithinBudget takes room for a page before it is made. Room for the largest
// would let few searches run at once, so it guesses, and asks again with more if
// the page ends for want of it.
func (c *call) searchWithinBudget(ctx context.Context, query api.Search) (api.Page, error) {
	limit := query.PageSize()
	if limit == 0 {
		return c.store.Search(ctx, c.collection, query) // There will be no page.
	}
	for query.Bytes = firstGuess(limit); ; {
		if err := c.reserveReply(ctx, pageRoom(query.Bytes, limit)); err != nil {
			return api.Page{}, err
		}
		page, err := c.store.Search(ctx, c.collection, query)
		found := len(page.Records) + len(page.IDs)
		if err != nil || page.Cursor == "" || found >= limit || query.Bytes == api.MaxPageBytes {
			return page, err
		}
		query.Bytes = nextGuess(query.Bytes, found, limit)
	}
}

func firstGuess(records int) int { return max(records*usualRecord, leastPage) }

// nextGuess follows one that had room for only some of the records.
func nextGuess(bytes, found, wanted int) int {
	return int(min(2*int64(bytes)*int64(wanted)/int64(max(found, 1)), api.MaxPageBytes))
}

func pageRoom(bytes, records int) int64 { return int64(pageCopies*bytes + hitBytes*records) }

// searchMany runs searches side by side, so that they share their read barriers.
func (c *call) searchMany(ctx context.Context) error {
	many, err := decode[api.Searches](c)
	switch {
	case err != nil:
		return err
	case many.Searches == nil:
		return refuse(api.BadRequest, `this takes a list of searches, as in {"searches":[{"select":"count"}]}`)
	case len(many.Searches) > api.MaxSearches:
		return refuse(api.OverLimit, "a request may have at most %d searches; this one has %d", api.MaxSearches, len(many.Searches))
	}
	c.items = len(many.Searches)
	var room int64
	for i := range many.Searches {
		room += pageRoom(api.SmallPage, many.Searches[i].PageSize())
	}
	if err := c.reserveReply(ctx, room); err != nil {
		return err
	}
	doc := api.Answers{Results: make([]api.Answer, len(many.Searches))}
	sideBySide(len(many.Searches), func(i int) {
		if page, err := c.smallSearch(ctx, many.Searches[i]); err != nil {
			doc.Results[i].Error = new(c.problemFor(err))
			doc.Results[i].Error.Outcome = ""
		} else {
			doc.Results[i].Page = &page
		}
	})
	return replyList(c, &doc, &doc.Results, weighAnswer)
}

// sideBySide does n jobs, none of which waits for another. Whoever is free takes
// the next, since a new goroutine must first grow its stack.
func sideBySide(n int, do func(i int)) {
	var taken atomic.Int64
	work := func() {
		for i := int(taken.Add(1)); i <= n; i = int(taken.Add(1)) {
			do(i - 1)
		}
	}
	var others sync.WaitGroup
	for range n - 1 {
		others.Go(work)
	}
	work()
	others.Wait()
}

func (c *call) smallSearch(ctx context.Context, query api.Search) (_ api.Page, err error) {
	defer recoverInto(&err)
	query.Bytes = api.SmallPage
	return c.store.Search(ctx, c.collection, query)
}

func weighID(id *string) int { return len(*id) + attrBytes }

func weighRecord(r *api.Record) int {
	return hitBytes + len(r.ID) + len(r.Value) + r.Attrs.Size() + attrBytes*len(r.Attrs)
}

func weighAnswer(a *api.Answer) int {
	if a.Page == nil {
		return resultBytes
	}
	return hitBytes + weighAll(a.Page.IDs, weighID) + weighAll(a.Page.Records, weighRecord)
}
