package httpapi

import (
	"context"
	"net/http"

	"github.com/parterre-kv/parterre/internal/api"
)

// clusterStore is what clusterRoutes need of the Store.
type clusterStore interface {
	Status(ctx context.Context) (api.Status, error)
	Remove(ctx context.Context, server string) error
	Check(ctx context.Context) (api.Check, error)
	Recover(ctx context.Context, dryRun bool) (api.Recovery, error)
}

const (
	serversPrefix = "/v1/servers/"
	serverPath    = serversPrefix + "{name}"
)

var clusterRoutes = []route{
	{http.MethodGet, "/v1/status", (*call).describeCluster, forReaders},
	{http.MethodDelete, serverPath, (*call).removeServer, writes | lengthy},
	{http.MethodPost, "/v1/check", (*call).checkCluster, lengthy},
	{http.MethodPost, "/v1/recover", (*call).recoverCluster, writes | lengthy},
}

func (c *call) removeServer(ctx context.Context) error {
	if err := c.expectNoBody(); err != nil {
		return err
	}
	return reply(c, api.Removal{Name: c.id}, c.store.Remove(ctx, c.id))
}

func (c *call) checkCluster(ctx context.Context) error {
	if err := c.expectNoBody(); err != nil {
		return err
	}
	report, err := c.store.Check(ctx)
	return reply(c, report, err)
}

func (c *call) recoverCluster(ctx context.Context) error {
	req, err := decode[api.Recover](c)
	if err != nil {
		return err
	}
	report, err := c.store.Recover(ctx, req.DryRun)
	return reply(c, report, err)
}
