package httpapi

import (
	"context"
	"net/http"

	"github.com/parterre-kv/parterre/internal/api"
)

// clusterStore is what clusterRoutes need of the Store.
type clusterStore interface {
	Status(ctx context.Context) (api.Status, error)
}

var clusterRoutes = []route{
	{http.MethodGet, "/v1/status", (*call).describeCluster, forReaders},
}
