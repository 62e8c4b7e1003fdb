package httpapi

import (
	"context"

	"github.com/parterre-kv/parterre/internal/api"
)

func (c *call) getMany(ctx context.Context) error {
	gets, err := decode[api.Gets](c)
	switch {
	case err != nil:
		return err
	case gets.IDs == nil:
		return refuse(api.BadRequest, `a get needs ids, as in {"ids":["a","b"]}`)
	case len(gets.IDs) > api.MaxGets:
		return refuse(api.OverLimit, "a get may have at most %d ids; this one has %d", api.MaxGets, len(gets.IDs))
	}
	c.items = len(gets.IDs)
	found, err := c.getWithinBudget(ctx, gets.IDs)
	if err != nil {
		return err
	}
	for _, id := range gets.IDs[len(found):] {
		found = append(found, api.Found{ID: id, Error: errReplyFull})
	}
	doc := api.Finds{Results: found}
	return replyList(c, &doc, &doc.Results, func(f *api.Found) int { return weighRecord(new(f.Record())) })
}

var errReplyFull = api.Problemf(api.TooLarge, "the records before this one fill the reply's %d MiB; ask for it again", api.MaxPageBytes>>20)

// getWithinBudget guesses at the room that it needs, as a search does.
func (c *call) getWithinBudget(ctx context.Context, ids []string) ([]api.Found, error) {
	for bytes := firstGuess(len(ids)); ; {
		if err := c.reserveReply(ctx, pageRoom(bytes, len(ids))); err != nil {
			return nil, err
		}
		found, err := c.store.GetMany(ctx, c.collection, ids, bytes)
		if err != nil || len(found) == len(ids) || bytes == api.MaxPageBytes {
			return found, err
		}
		if ctx.Err() != nil { // A group that is down has used up the time.
			for _, id := range ids[len(found):] {
				found = append(found, api.Found{ID: id, Error: errNoTimeLeft})
			}
			return found, nil
		}
		bytes = nextGuess(bytes, len(found), len(ids))
	}
}

var errNoTimeLeft = api.Problemf(api.Unavailable, "the deadline passed before this record was read; ask for it again")
