package httpapi

import (
	"context"
	"net/http"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/domains"
	"github.com/parterre-kv/parterre/internal/openapi"
)

type probe struct {
	Status string `json:"status"`
}

func (c *call) health(context.Context) error {
	return reply(c, probe{"ok"}, nil)
}

func (c *call) ready(ctx context.Context) error {
	return reply(c, probe{"ok"}, c.store.Ready(ctx))
}

func (c *call) describeInterface(context.Context) error {
	document, err := openapi.JSON()
	if err == nil {
		c.send(http.StatusOK, api.JSON.ContentType(), document)
	}
	return err
}

func (c *call) describeCluster(ctx context.Context) error {
	status, err := c.store.Status(ctx)
	return reply(c, status, err)
}

func (c *call) listCollections(ctx context.Context) error {
	list, err := c.store.Collections(ctx)
	list.Collections = slices.DeleteFunc(list.Collections, func(name string) bool { return c.permit.Collection(name) != nil })
	if list.Collections == nil {
		list.Collections = []string{}
	}
	return reply(c, list, err)
}

func (c *call) describe(ctx context.Context) error {
	collection, err := c.store.Describe(ctx, c.collection)
	return reply(c, collection, err)
}

func (c *call) fairness(ctx context.Context) error {
	report, err := c.store.Fairness(ctx, c.collection)
	return reply(c, report, err)
}

func (c *call) declare(ctx context.Context) error {
	if domain, ok := strings.CutPrefix(c.collection, api.DomainPrefix); ok && !domains.Hides(c.collection) {
		c.domain = domain
		return inDomain(step((*domains.Domain).DeclareAttributes))(c, ctx)
	}
	spec, err := decode[api.Spec](c)
	if err != nil {
		return err
	}
	collection, err := c.store.Declare(ctx, c.collection, spec)
	return reply(c, collection, err)
}

func (c *call) drop(ctx context.Context) error {
	if err := c.expectNoBody(); err != nil {
		return err
	}
	collection, err := c.store.Drop(ctx, c.collection)
	return reply(c, collection, err)
}

func (c *call) repartition(ctx context.Context) error {
	plan, err := decode[api.Plan](c)
	if err != nil {
		return err
	}
	collection, err := c.store.Repartition(ctx, c.collection, plan)
	return reply(c, collection, err)
}
