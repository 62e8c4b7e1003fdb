package cluster

import (
	"cmp"
	"context"
	"net"
	"net/http"

	"github.com/parterre-kv/parterre/internal/basil/edge"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/node"
	"github.com/parterre-kv/parterre/internal/store"
)

const defaultPopularBytes = 2 << 30

func (s parts) newEdge(requests *store.Store) *edge.Edge {
	pairs, _ := s.config.pairs() // Start has checked them.
	return edge.New(edge.Config{
		Records: requests, Ring: s.cloud.ring, Blocks: s.cloud.blocks, Limits: s.edgeLimits, Logger: s.log,
		PopularBytes: cmp.Or(s.config.PopularBytes, defaultPopularBytes), Pairs: pairs,
	})
}

// withDevices adds the route of Basil's devices to the others.
func withDevices(routes http.Handler, devices *edge.Edge) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == wire.Path {
			devices.ServeHTTP(w, r)
		} else {
			routes.ServeHTTP(w, r)
		}
	})
}

// admitDevices opens the edge, and joins it to those of the other servers.
func admitDevices(devices *edge.Edge, cfg node.Config) error {
	service := cfg.Roster.ClusterID() + "/basil"
	listener, err := cfg.Port.Listen(service)
	if err != nil {
		return err
	}
	devices.Open(edge.Cluster{
		ID: cfg.Roster.ClusterID(), Self: cfg.Roster.ID(), Listener: listener,
		Dial: func(ctx context.Context, server string) (net.Conn, error) { return cfg.Port.Dial(ctx, server, service) },
		Addrs: func() (addrs []string) {
			for _, m := range cfg.Roster.Members() {
				addrs = append(addrs, m.Addr)
			}
			return addrs
		},
	})
	return nil
}
