package httpapi

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/domains"
	"github.com/parterre-kv/parterre/internal/record"
)

// The paths of the cloudlet's files.
const (
	domainsPath   = "/v1/domains"
	domainsPrefix = domainsPath + "/"
	domainPath    = domainsPrefix + "{domain}"
	filesPath     = domainPath + "/files"
	filePath      = filesPath + "/{name}"
	readStepPath  = domainPath + "/reads/{step}"
	writeStepPath = domainPath + "/writes/{step}"
)

var domainRoutes = []route{
	{http.MethodGet, domainsPath, (*call).listDomains, forReaders},
	{http.MethodGet, domainPath, inDomain((*call).describeDomain), forReaders},
	{http.MethodPut, domainPath, inDomain((*call).declareDomain), writes},
	{http.MethodDelete, domainPath, inDomain((*call).dropDomain), writes | lengthy},
	{http.MethodGet, filesPath, inDomain((*call).listFiles), forReaders | lists},
	{http.MethodGet, filePath, inDomain((*call).download), forReaders | conditional | transfers},
	{http.MethodPut, filePath, inDomain((*call).upload), forWriters | writes | conditional | transfers},
	{http.MethodDelete, filePath, inDomain((*call).removeFile), forWriters | writes | conditional},
	{http.MethodPost, readStepPath, inDomain(stepAmong(readSteps)), forReaders},
	{http.MethodPost, writeStepPath, inDomain(stepAmong(writeSteps)), forWriters | writes},
}

// splitDomainPath is splitPath for what follows domainsPrefix.
func splitDomainPath(escaped string) (path, domain, id string) {
	name, rest, below := strings.Cut(escaped, "/")
	domain, err := url.PathUnescape(name)
	if err != nil || domain == "" {
		return "", "", ""
	}
	if !below {
		return domainPath, domain, ""
	}
	kind, name, named := strings.Cut(rest, "/")
	if id, err = url.PathUnescape(name); err != nil || named && id == "" {
		return "", "", ""
	}
	switch {
	case kind == "files" && !named:
		return filesPath, domain, ""
	case kind == "files":
		return filePath, domain, id
	case kind == "reads" && named:
		return readStepPath, domain, id
	case kind == "writes" && named:
		return writeStepPath, domain, id
	}
	return "", "", ""
}

type domainHandler func(*call, context.Context, *domains.Domain) error

func inDomain(serve domainHandler) func(*call, context.Context) error {
	return func(c *call, ctx context.Context) error {
		d, err := c.files.Domain(c.domain, c.permit.Needs(api.RoleAdmin) == nil)
		if err == nil {
			err = serve(c, ctx, d)
		}
		if errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
			return api.Explain(err)
		}
		return err
	}
}

func (c *call) listDomains(ctx context.Context) error {
	names, err := c.files.Names(ctx)
	if err != nil {
		return err
	}
	all := api.Domains{Domains: []api.Domain{}}
	for _, name := range names {
		d, err := c.files.Domain(name, false)
		if err != nil || c.permit.Domain(name) != nil {
			continue
		}
		if described, err := d.Describe(ctx); err == nil {
			all.Domains = append(all.Domains, described)
		} else if !api.Is(err, api.NotFound) {
			return err
		}
	}
	return reply(c, all, nil)
}

func (c *call) describeDomain(ctx context.Context, d *domains.Domain) error {
	described, err := d.Describe(ctx)
	return reply(c, described, err)
}

func (c *call) declareDomain(ctx context.Context, d *domains.Domain) error {
	return step((*domains.Domain).Declare)(c, ctx, d)
}

func (c *call) dropDomain(ctx context.Context, d *domains.Domain) error {
	if err := c.expectNoBody(); err != nil {
		return err
	}
	was, err := d.Drop(ctx)
	return reply(c, was, err)
}

func (c *call) listFiles(ctx context.Context, d *domains.Domain) (err error) {
	req := api.ListFiles{Prefix: c.parameters["prefix"], After: c.parameters["after"], Limit: api.MaxListing}
	if text, given := c.parameters["limit"]; given {
		if req.Limit, err = strconv.Atoi(text); err != nil {
			return refuse(api.BadRequest, "limit must be a whole number, not %s", record.Quote(text))
		}
	}
	if text, given := c.parameters["shallow"]; given {
		if req.Shallow, err = strconv.ParseBool(text); err != nil {
			return refuse(api.BadRequest, "shallow must be true or false, not %s", record.Quote(text))
		}
	}
	if err := c.reserveReply(ctx, domains.ListingBytes); err != nil {
		return err
	}
	listing, err := d.List(ctx, req)
	return reply(c, listing, err)
}

func (c *call) removeFile(ctx context.Context, d *domains.Domain) error {
	op, err := writeConditions(c.r.Header)
	if err == nil {
		err = c.expectNoBody()
	}
	if err != nil {
		return err
	}
	was, err := d.Remove(ctx, c.id, api.Commit{IfVersion: op.IfVersion, IfAbsent: op.IfAbsent, IfPresent: op.IfPresent}, c.r.Header.Get("Idempotency-Key"))
	return reply(c, was, err)
}
