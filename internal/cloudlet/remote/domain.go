// Package remote reaches a domain of some cluster over HTTP: for the files of a
// program, or as the lower tier of another cluster.
package remote

import (
	"context"
	"errors"
	"net/http"
	"net/url"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/rawcall"
)

// Domain is a file.Store. Its errors are *client.Error.
type Domain struct {
	Client *client.Client
	Name   string
}

// Ask makes one call, with the client's retries, and decodes its reply.
func Ask[Reply any](ctx context.Context, c *client.Client, req rawcall.Request) (reply Reply, _ error) {
	err := rawcall.Do(ctx, c, req, func(codec api.Codec, body []byte) error { return api.Unmarshal(codec, body, &reply) })
	return reply, err
}

// Request starts a request for the domain, or for a path below it.
func (d Domain) Request(method, below string) rawcall.Request {
	return rawcall.Request{Method: method, Path: "/v1/domains/" + url.PathEscape(d.Name) + below, Refusal: api.CheckDomain(d.Name)}
}

func step[Request any](d Domain, path string, body Request) rawcall.Request {
	req := d.Request(http.MethodPost, path)
	if req.Refusal == nil {
		req.Body, req.Refusal = api.Marshal(api.Msgpack, &body)
	}
	return req
}

const reads, writes = "/reads/", "/writes/"

// Open is the step of that name, as are the other methods.
func (d Domain) Open(ctx context.Context, req api.OpenFile) (api.OpenedFile, error) {
	return Ask[api.OpenedFile](ctx, d.Client, step(d, reads+api.StepOpen, req))
}

func (d Domain) Read(ctx context.Context, b api.FileBlock) (api.BlockData, error) {
	req := step(d, reads+api.StepRead, b)
	req.Bulky = true
	return Ask[api.BlockData](ctx, d.Client, req)
}

// Begin opens a draft.
func (d Domain) Begin(ctx context.Context, req api.OpenFile) (api.OpenedFile, error) {
	return Ask[api.OpenedFile](ctx, d.Client, step(d, writes+api.StepBegin, req))
}

func (d Domain) Write(ctx context.Context, b api.FileBlock) (api.FileBlock, error) {
	req := step(d, writes+api.StepWrite, b)
	req.Bulky = true
	return Ask[api.FileBlock](ctx, d.Client, req)
}

// Settle waits until blocks are durable.
func (d Domain) Settle(ctx context.Context, settle api.Settle) (api.Settled, error) {
	req := step(d, writes+api.StepSettle, settle)
	req.Bulky = true
	return Ask[api.Settled](ctx, d.Client, req)
}

// Commit makes a draft the next version.
func (d Domain) Commit(ctx context.Context, commit api.Commit) (api.File, error) {
	req := step(d, writes+api.StepCommit, commit)
	req.Changes = true
	return Ask[api.File](ctx, d.Client, req)
}

// Abandon ends a draft.
func (d Domain) Abandon(ctx context.Context, draft api.Draft) (struct{}, error) {
	return Ask[struct{}](ctx, d.Client, step(d, writes+api.StepAbandon, draft))
}

// CodeOf returns the code of a client's error or of a problem, or else "".
func (Domain) CodeOf(err error) api.Code {
	if failure, ok := errors.AsType[*client.Error](err); ok {
		return api.Code(failure.Code)
	}
	if p, ok := errors.AsType[*api.Problem](err); ok {
		return p.Code
	}
	return ""
}
