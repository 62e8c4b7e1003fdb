package httpapi

import "net/http"

var clusterRoutes = []route{
	{http.MethodGet, "/v1/status", (*call).describeCluster, 0},
}
