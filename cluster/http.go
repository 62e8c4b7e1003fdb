package cluster

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/access"
	"github.com/parterre-kv/parterre/internal/basil/edge"
	"github.com/parterre-kv/parterre/internal/cloudlet/domains"
	"github.com/parterre-kv/parterre/internal/dashboard"
	"github.com/parterre-kv/parterre/internal/httpapi"
	"github.com/parterre-kv/parterre/internal/store"
)

// drainFor is how long Close lets requests in progress finish.
const drainFor = 2 * time.Second

// serveHTTP returns a function that stops serving. Requests in progress get a
// moment to finish, and are then failed with an answer rather than cut off,
// unless the stop is abrupt.
func (s parts) serveHTTP(listener net.Listener, requests *store.Store, files *domains.Service, devices *edge.Edge, fail context.CancelCauseFunc) (stop func(abruptly bool)) {
	clients, gate := s.guardPort(listener, requests)
	devices.SetGate(gate)
	routes := httpapi.New(guard{requests}, s.cloud.blocks, files, gate, s.log)
	handler := withDevices(routes, devices)
	if s.controls != nil {
		handler = httpapi.WithControls(handler, s.controls, gate)
	}
	ctx, failRequests := context.WithCancel(context.Background())
	server := &http.Server{
		Handler:           dashboard.Handler{Next: handler, Demo: s.controls != nil},
		BaseContext:       func(net.Listener) context.Context { return ctx },
		ErrorLog:          slog.NewLogLogger(s.log.Handler(), slog.LevelWarn),
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       5 * time.Minute,
		MaxHeaderBytes:    512 << 10, // a watch's filter and params, percent-encoded
	}
	server.RegisterOnShutdown(routes.EndWatches)
	clients.attach(server)
	var serving sync.WaitGroup
	serving.Go(func() { fail(fmt.Errorf("serve clients: %w", server.Serve(clients))) })
	if gate.Tokens != nil {
		serving.Go(func() { gate.Tokens.Run(ctx) })
	}
	return func(abruptly bool) {
		defer serving.Wait()
		defer failRequests()
		defer time.AfterFunc(drainFor, failRequests).Stop()
		ctx, cancel := context.WithTimeout(context.Background(), drainFor+time.Second)
		defer cancel()
		if abruptly || server.Shutdown(ctx) != nil {
			_ = server.Close()
		}
	}
}

// guardPort returns what stands between the port for clients and the routes.
func (s parts) guardPort(l net.Listener, requests *store.Store) (*connections, *access.Gate) {
	hosts, gate := s.security.hosts(s.addr, l), new(access.Gate)
	var secure *tls.Config
	if key := s.security.secret; key != nil {
		secure, gate.Tokens = key.ServerTLS(hosts, s.security.own), access.NewTokens(key, requests)
	} else if onLoopback(l) {
		gate.Hosts = hosts
	}
	clients := newConnections(l, s.connectionLimits, secure)
	gate.Seat, gate.FreeHeader, gate.ExpectBody = clients.seat, freeHeader, expectBody
	return clients, gate
}
