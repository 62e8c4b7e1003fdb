package httpapi

import (
	"context"
	"fmt"
	"net/http"

	"github.com/parterre-kv/parterre/internal/api"
)

// content is the body of a write to one record. The rest of its op comes from
// the method, the path and the headers, which the body must not contradict.
type content struct {
	Attrs api.Attrs `json:"attrs"`
	Value *[]byte   `json:"value"`
	TTL   string    `json:"ttl"`
}

func (c *call) get(ctx context.Context) error {
	want, err := readIfMatch(c.r.Header)
	if err != nil {
		return err
	}
	c.items = 1
	found, err := c.store.Get(ctx, c.collection, c.id)
	if err != nil {
		return err
	}
	if want.IfVersion != 0 && want.IfVersion != found.Version {
		return refuse(api.ConditionFailed, "the record is at version %d, not %d", found.Version, want.IfVersion)
	}
	c.w.Header().Set("ETag", etag(found.Version))
	if isCached(c.r.Header, found.Version) {
		c.start(http.StatusNotModified)
		return nil
	}
	return reply(c, found, nil)
}

func (c *call) put(ctx context.Context) error   { return c.writeContent(ctx, api.Put) }
func (c *call) patch(ctx context.Context) error { return c.writeContent(ctx, api.Patch) }

func (c *call) writeContent(ctx context.Context, kind string) error {
	body, err := decode[content](c)
	if err != nil {
		return err
	}
	return c.writeOne(ctx, kind, body)
}

func (c *call) delete(ctx context.Context) error {
	if err := c.expectNoBody(); err != nil {
		return err
	}
	return c.writeOne(ctx, api.Delete, content{})
}

func (c *call) writeOne(ctx context.Context, kind string, body content) error {
	op, err := writeConditions(c.r.Header)
	if err != nil {
		return err
	}
	op.Op, op.ID, op.Attrs, op.Value, op.TTL = kind, c.id, body.Attrs, body.Value, body.TTL
	results, err := c.write(ctx, []api.Op{op})
	if err != nil {
		return err
	}
	if results[0].Error != nil {
		return results[0].Error
	}
	if kind != api.Delete {
		c.w.Header().Set("ETag", etag(results[0].Version))
	}
	return reply(c, results[0], nil)
}

func (c *call) batch(ctx context.Context) error {
	batch, err := decode[api.Batch](c)
	if err != nil {
		return err
	}
	if batch.Ops == nil {
		return refuse(api.BadRequest, `a batch needs ops, as in {"ops":[{"op":"put","id":"a","attrs":{}}]}`)
	}
	if err := c.hold(resultBytes * int64(len(batch.Ops))); err != nil {
		return err
	}
	results, err := c.write(ctx, batch.Ops)
	if err != nil {
		return err
	}
	return c.replyResults(results)
}

// write returns one result for each op, with an outcome on each that failed.
func (c *call) write(ctx context.Context, ops []api.Op) ([]api.Result, error) {
	c.items = len(ops)
	results, err := c.store.Write(ctx, c.collection, ops, c.options)
	if err != nil {
		return nil, err
	}
	if len(results) != len(ops) {
		return nil, fmt.Errorf("the store gave %d results for %d ops", len(results), len(ops))
	}
	if results == nil {
		results = []api.Result{}
	}
	for i, r := range results {
		if r.Error != nil && r.Error.Outcome == "" {
			p := *r.Error
			p.Outcome = api.Unknown
			results[i].Error = &p
		}
	}
	return results, nil
}
