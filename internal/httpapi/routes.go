package httpapi

import (
	"context"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

// The paths under one collection.
const (
	collectionsPrefix = "/v1/collections/"
	collectionPath    = collectionsPrefix + "{collection}"
	recordPath        = collectionPath + "/records/{id}"
)

type route struct {
	method string
	path   string
	serve  func(*call, context.Context) error
	traits traits
}

type traits uint16

const (
	writes      traits = 1 << iota // its failures have an outcome
	keyed                          // takes a request key, wait=stored and part
	conditional                    // takes If-Match and If-None-Match
	lengthy                        // has the longest timeout by default
	vital                          // is answered however busy the server is
	streams                        // takes the parameters of a watch
	lists                          // takes those of a listing
	transfers                      // carries a file: its timeout is for each step, and its body is left to it

	// A route with none of these three is for admins alone.
	forAnyone  // needs no token
	forReaders // takes any token
	forWriters // takes a write or admin token
)

func (r *route) is(t traits) bool { return r.traits&t != 0 }

// parameters returns the names of those that the route reads for itself.
func (r *route) parameters() []string {
	switch {
	case r.is(lists):
		return []string{"prefix", "after", "limit", "shallow"}
	case r.uploads():
		return []string{"attrs"}
	}
	return nil
}

func (r *route) uploads() bool { return r.is(transfers) && r.is(writes) }

var routes = slices.Concat(dataRoutes, accessRoutes, clusterRoutes, backupRoutes, cacheRoutes, domainRoutes)

var dataRoutes = []route{
	{http.MethodGet, "/healthz", (*call).health, forAnyone | vital},
	{http.MethodGet, "/readyz", (*call).ready, forAnyone | vital},
	{http.MethodGet, "/openapi.json", (*call).describeInterface, forAnyone | vital},
	{http.MethodGet, "/metrics", (*call).scrape, forReaders | vital},
	{http.MethodGet, "/v1/collections", (*call).listCollections, forReaders},
	{http.MethodGet, collectionPath, (*call).describe, forReaders},
	{http.MethodPut, collectionPath, (*call).declare, forWriters | writes},
	{http.MethodDelete, collectionPath, (*call).drop, writes | lengthy},
	{http.MethodPost, collectionPath + "/repartition", (*call).repartition, writes | lengthy},
	{http.MethodGet, collectionPath + "/fairness", (*call).fairness, forReaders},
	{http.MethodPost, collectionPath + "/batch", (*call).batch, forWriters | writes | keyed},
	{http.MethodPost, collectionPath + "/get", (*call).getMany, forReaders},
	{http.MethodPost, collectionPath + "/search", (*call).search, forReaders},
	{http.MethodPost, collectionPath + "/searches", (*call).searchMany, forReaders},
	{http.MethodGet, collectionPath + "/watch", (*call).watch, forReaders | streams},
	{http.MethodGet, recordPath, (*call).get, forReaders | conditional},
	{http.MethodPut, recordPath, (*call).put, forWriters | writes | keyed | conditional},
	{http.MethodPatch, recordPath, (*call).patch, forWriters | writes | keyed | conditional},
	{http.MethodDelete, recordPath, (*call).delete, forWriters | writes | keyed | conditional},
}

func (c *call) findRoute() error {
	// EscapedPath alone will not do. When a path holds a byte that should have
	// been escaped, it encodes the decoded path afresh, and %2F becomes a slash.
	escaped := c.r.URL.RawPath
	if escaped == "" {
		escaped = c.r.URL.EscapedPath()
	}
	var path string
	if rest, ok := strings.CutPrefix(escaped, domainsPrefix); ok {
		path, c.domain, c.id = splitDomainPath(rest)
	} else {
		path, c.collection, c.id = splitPath(escaped)
	}

	var allowed []string
	for i := range routes {
		r := &routes[i]
		if r.path != path {
			continue
		}
		if r.method == c.r.Method || r.method == http.MethodGet && c.r.Method == http.MethodHead {
			c.route = r
			return nil
		}
		if allowed = append(allowed, r.method); r.method == http.MethodGet {
			allowed = append(allowed, http.MethodHead)
		}
	}
	if allowed == nil {
		return refuse(api.NoRoute, "there is no route %s; /openapi.json lists them", record.Quote(escaped))
	}
	allow := strings.Join(allowed, ", ")
	c.w.Header().Set("Allow", allow)
	return refuse(api.MethodNotAllowed, "%s takes %s, not %s", path, allow, record.Quote(c.r.Method))
}

// splitPath returns the path of the route that an escaped path asks for, and
// the names in it, decoded. Nothing is cleaned: the id is all that follows
// "records/", dots and slashes included.
func splitPath(escaped string) (path, collection, id string) {
	if name, ok := strings.CutPrefix(escaped, tokensPrefix); ok {
		id, _ = url.PathUnescape(name) // No token has an empty name.
		return tokenPath, "", id
	}
	if name, ok := strings.CutPrefix(escaped, serversPrefix); ok {
		id, _ = url.PathUnescape(name)
		return serverPath, "", id
	}
	rest, ok := strings.CutPrefix(escaped, collectionsPrefix)
	if !ok {
		return escaped, "", ""
	}
	name, _, _ := strings.Cut(rest, "/")
	collection, err := url.PathUnescape(name)
	if err != nil || collection == "" {
		return "", "", ""
	}
	rest = rest[len(name):]
	if name, ok = strings.CutPrefix(rest, "/records/"); !ok {
		return collectionPath + rest, collection, ""
	}
	if id, err = url.PathUnescape(name); err != nil || id == "" {
		return "", "", ""
	}
	return recordPath, collection, id
}
