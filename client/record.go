package client

import (
	"cmp"
	"context"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

// Record is one version of a stored record.
type Record struct {
	ID string `json:"id"`
	// Version is never 0, and is higher than any that the id had before.
	Version uint64 `json:"version"`
	Attrs   Attrs  `json:"attrs"`
	// Value is the opaque value, which cannot be searched.
	Value []byte `json:"value,omitempty"`
	// Expires is zero for a record that never does.
	Expires time.Time `json:"expires,omitzero"`
}

// recordOf copies the texts, which lie in a reply that may hold many records.
func recordOf(doc api.Record) Record {
	r := Record{ID: strings.Clone(doc.ID), Version: doc.Version, Attrs: make(Attrs, len(doc.Attrs)), Value: doc.Value}
	for _, a := range doc.Attrs {
		r.Attrs[strings.Clone(a.Name)] = Value{a.Value}
	}
	if doc.Expires != nil {
		r.Expires = doc.Expires.UTC()
	}
	return r
}

// Get returns the latest version of a record, or [ErrNotFound].
func (c *Collection) Get(ctx context.Context, id string) (_ Record, err error) {
	if refusal := checkID(id); refusal != nil {
		return Record{}, refusal
	}
	var doc api.Record
	key := laneKey{collection: c.name, group: c.client.router.homeOf(id)}
	c.client.gets.do(ctx, key, id, len(id), func(s share[api.Found]) (final bool) {
		doc = s.out.Record()
		final, err = s.verdict(s.out.Error)
		return final
	}, func(tried share[api.Found]) {
		req := c.recordRequest(http.MethodGet, id)
		req.underWay = tried.joined
		doc, err = ask[api.Record](ctx, c.client, req)
	})
	if err != nil {
		return Record{}, err
	}
	return recordOf(doc), nil
}

func gatherGets(c *Client) *gatherer[string, api.Found] {
	return &gatherer[string, api.Found]{
		hall: &c.hall, client: c, server: c.router.leaderOf,
		most: 100, // The largest records still fit in one reply.
		request: func(c *Collection, _ laneKey, ids []string) *request {
			req := c.request(http.MethodPost, "get")
			req.setBody(api.Marshal(api.Msgpack, &api.Gets{IDs: ids}))
			return req
		},
	}
}

// Put creates a record or replaces all of it, and returns its new version. The
// id may be any UTF-8.
func (c *Collection) Put(ctx context.Context, id string, attrs Attrs, opts ...Option) (version uint64, err error) {
	return c.write(ctx, http.MethodPut, OpPut(id, attrs, opts...))
}

// Patch lays attrs over those of a record, and returns its new version. A null
// removes its attribute. The opaque value and the expiry stay unless an option
// sets them.
func (c *Collection) Patch(ctx context.Context, id string, attrs Attrs, opts ...Option) (version uint64, err error) {
	return c.write(ctx, http.MethodPatch, OpPatch(id, attrs, opts...))
}

// Delete removes a record and returns the version of the deletion, or [ErrNotFound].
func (c *Collection) Delete(ctx context.Context, id string, opts ...Option) (version uint64, err error) {
	return c.write(ctx, http.MethodDelete, OpDelete(id, opts...))
}

func (c *Collection) write(ctx context.Context, method string, op Op) (version uint64, err error) {
	if refusal := cmp.Or(checkID(op.doc.ID), op.check()); refusal != nil {
		return 0, refusal
	}
	// Callers act on a failed condition, so no abandoned gathering may put one in doubt.
	if op.request.Key != "" || op.needsRecord() || op.doc.IfAbsent {
		return c.writeAlone(ctx, method, op, share[api.Result]{})
	}
	// A server that is short of room takes deletes only if they come by themselves.
	key := laneKey{c.name, c.client.router.homeOf(op.doc.ID), op.doc.Op, op.request.Stored}
	c.client.writes.do(ctx, key, op.doc, op.size(), func(s share[api.Result]) (final bool) {
		version = s.out.Version
		final, err = s.verdict(s.out.Error)
		return final
	}, func(tried share[api.Result]) {
		version, err = c.writeAlone(ctx, method, op, tried)
	})
	return version, err
}

func gatherWrites(c *Client) *gatherer[api.Op, api.Result] {
	return &gatherer[api.Op, api.Result]{
		hall: &c.hall, client: c, server: c.router.leaderOf, most: 256,
		request: func(c *Collection, key laneKey, ops []api.Op) *request {
			return c.batchRequest(ops, api.WriteOptions{Stored: key.relaxed, Part: new(0)})
		},
	}
}

// writeAlone goes on under the key of the gathering that has been tried, if any,
// so that the write is applied once between them.
func (c *Collection) writeAlone(ctx context.Context, method string, op Op, tried share[api.Result]) (uint64, error) {
	req := c.recordRequest(method, op.doc.ID)
	if tried.key != "" {
		op.request.Key, op.request.Part = tried.key, new(tried.place)
	}
	req.setOptions(op.request)
	req.underWay = tried.joined
	req.inDoubt = tried.inDoubt || tried.out != nil && tried.out.Error.Outcome == api.Unknown
	req.header = http.Header{}
	switch {
	case op.doc.IfVersion != 0:
		req.header.Set("If-Match", `"`+strconv.FormatUint(op.doc.IfVersion, 10)+`"`)
	case op.doc.IfPresent:
		req.header.Set("If-Match", "*")
	case op.doc.IfAbsent:
		req.header.Set("If-None-Match", "*")
	}
	if method != http.MethodDelete {
		req.setBody(api.Marshal(api.Msgpack, &api.Op{Attrs: op.doc.Attrs, Value: op.doc.Value, TTL: op.doc.TTL}))
	}
	result, err := ask[api.Result](ctx, c.client, req)
	return result.Version, err
}

func (c *Collection) recordRequest(method, id string) *request {
	req := c.request(method, "records", id)
	req.brief, req.server = true, c.client.router.leaderOf(c.client.router.homeOf(id))
	return req
}

func checkID(id string) *Error {
	switch {
	case id == "":
		return invalidf("the id is empty")
	case len(id) > record.MaxID:
		return errorf(api.OverLimit, "the id has %d bytes; the limit is %d", len(id), record.MaxID)
	}
	return nil
}
