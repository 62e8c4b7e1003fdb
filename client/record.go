package client

import (
	"context"
	"net/http"
	"strconv"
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

func recordOf(doc api.Record) Record {
	r := Record{ID: doc.ID, Version: doc.Version, Attrs: make(Attrs, len(doc.Attrs)), Value: doc.Value}
	for _, a := range doc.Attrs {
		r.Attrs[a.Name] = Value{a.Value}
	}
	if doc.Expires != nil {
		r.Expires = doc.Expires.UTC()
	}
	return r
}

// Get returns the latest version of a record, or [ErrNotFound].
func (c *Collection) Get(ctx context.Context, id string) (Record, error) {
	doc, err := ask[api.Record](ctx, c.client, c.recordRequest(http.MethodGet, id))
	if err != nil {
		return Record{}, err
	}
	return recordOf(doc), nil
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

func (c *Collection) write(ctx context.Context, method string, op Op) (uint64, error) {
	req := c.recordRequest(method, op.doc.ID)
	req.refuse(op.check())
	req.setOptions(op.request)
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
	if id == "" {
		req.refuse(invalidf("the id is empty"))
	}
	if len(id) > record.MaxID {
		req.refuse(errorf(api.OverLimit, "the id has %d bytes; the limit is %d", len(id), record.MaxID))
	}
	req.brief, req.server = true, c.client.router.homeOf(id)
	return req
}
