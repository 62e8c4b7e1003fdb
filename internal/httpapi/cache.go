package httpapi

import (
	"context"
	"net/http"

	"github.com/parterre-kv/parterre/internal/api"
)

// Cache is what the routes need of the cloudlet's cache.
type Cache interface {
	// Stats returns this server's figures at once, and Survey every server's.
	Stats() api.CacheStats
	Survey(ctx context.Context) (api.Cache, error)
}

var cacheRoutes = []route{{http.MethodGet, "/v1/cache", (*call).describeCache, forReaders}}

func (c *call) describeCache(ctx context.Context) error {
	all, err := c.cache.Survey(ctx)
	return reply(c, all, err)
}
