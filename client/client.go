// Package client is the Go client of Parterre.
//
// A [Client] stands for a cluster, and a [Collection] for one collection in it:
//
//	c, err := client.New(client.Config{Addrs: []string{"127.0.0.1:7470"}})
//	...
//	defer c.Close()
//	buses := c.Collection("buses")
//	_, err = buses.Put(ctx, "bus-7", client.Attrs{"battery": client.Float(12)})
//	...
//	for bus, err := range buses.Records(ctx, client.Query{Filter: client.Lt("battery", 20)}) {
//		...
//	}
//
// Both are safe for concurrent use. Share one Client: it pools connections,
// learns which server is best placed to answer each call, and lets small calls
// that are made at the same time share a request.
//
// # Deadlines and retries
//
// A context's deadline is passed on to the server. A call that meets a network
// error, a hung server or a cluster that cannot answer yet is tried again on
// another server, until the deadline or, without one, for 30 seconds. When no
// server accepts a connection, it fails within three seconds.
//
// Every write carries a request key, so that it is applied once however often
// it is sent. Servers keep keys for a limited time, so a write of records is
// never retried for more than 30 seconds.
//
// A watch that has begun is resumed for as long as its context lasts; see
// [Collection.Watch].
//
// # Errors
//
// A call fails with an [*Error], which [errors.Is] matches against
// [ErrNotFound] and the other sentinels, and against the context's error if
// that ended the call. A write that failed surely did not happen, unless
// [Error.MayHaveHappened] is set.
package client

import (
	"context"
	"net/http"
	"slices"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/secret"
)

// Config says how to reach a cluster.
type Config struct {
	// Addrs lists servers of one cluster as HOST:PORT. One is enough, since the
	// client learns of others from it; more let it start while that one is down.
	Addrs []string
	// Token is needed if the cluster has a secret, and comes from
	// [Client.CreateToken] or 'parterre token create'. It also identifies the
	// cluster: the client then speaks only TLS, and only to that cluster's servers.
	// The secret itself serves as an admin's token, and is not sent.
	Token string
}

// Client is a connection to a cluster.
type Client struct {
	limits    limits
	transport *transport
	router    *router
	atlas     *atlas

	hall     hall
	writes   *gatherer[api.Op, api.Result]
	gets     *gatherer[string, api.Found]
	searches *gatherer[api.Search, api.Answer]
}

// New returns a client. It contacts no server until the first call.
func New(config Config) (*Client, error) { return newClient(config, defaultLimits) }

func newClient(config Config, limits limits) (*Client, error) {
	if len(config.Addrs) == 0 {
		return nil, invalidf("no server address was given")
	}
	token, err := secret.Credential(config.Token)
	if err != nil {
		return nil, invalidf("cannot use the token: %v", err)
	}
	var addrs []string
	for _, given := range config.Addrs {
		addr, err := api.ParseAddr(secret.Redact(given), token != nil)
		if err != nil {
			return nil, invalidf("%v", err)
		}
		if !slices.Contains(addrs, addr) {
			addrs = append(addrs, addr)
		}
	}
	t := newTransport(limits, token)
	c := &Client{limits: limits, transport: t, router: newRouter(t, addrs, limits)}
	c.atlas = &atlas{router: c.router}
	c.writes, c.gets, c.searches = gatherWrites(c), gatherGets(c), gatherSearches(c)
	return c, nil
}

// Close releases the client's connections. Requests under way run to their end;
// watches and later calls fail with [ErrClosed].
func (c *Client) Close() error {
	c.router.close()
	c.transport.pool.CloseIdleConnections()
	return nil
}

// Collections returns the names of the collections.
func (c *Client) Collections(ctx context.Context) ([]string, error) {
	doc, err := ask[api.Collections](ctx, c, &request{method: http.MethodGet, path: collectionsPath, brief: true})
	return doc.Collections, err
}

// convert applies f to each element. A nil slice stays nil, and an empty one
// empty, since JSON tells them apart.
func convert[From, To any](from []From, f func(From) To) []To {
	if from == nil {
		return nil
	}
	to := make([]To, len(from))
	for i := range from {
		to[i] = f(from[i])
	}
	return to
}
