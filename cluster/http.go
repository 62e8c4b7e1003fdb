package cluster

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/parterre-kv/parterre/internal/basil/edge"
	"github.com/parterre-kv/parterre/internal/httpapi"
	"github.com/parterre-kv/parterre/internal/store"
)

// drainFor is how long Close lets requests in progress finish.
const drainFor = 2 * time.Second

// serveHTTP returns a function that stops serving. Requests in progress get a
// moment to finish, and are then failed with an answer rather than cut off.
func (s *Server) serveHTTP(clients net.Listener, requests *store.Store, devices *edge.Edge, fail context.CancelCauseFunc) (stop func()) {
	routes := httpapi.New(guard{requests}, s.log)
	ctx, failRequests := context.WithCancel(context.Background())
	server := &http.Server{
		Handler:           withDevices(routes, devices),
		BaseContext:       func(net.Listener) context.Context { return ctx },
		ErrorLog:          slog.NewLogLogger(s.log.Handler(), slog.LevelWarn),
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       5 * time.Minute,
		MaxHeaderBytes:    512 << 10, // a watch's filter and params, percent-encoded
	}
	server.RegisterOnShutdown(routes.EndWatches)
	served := make(chan struct{})
	go func() {
		defer close(served)
		fail(fmt.Errorf("serve clients: %w", server.Serve(clients)))
	}()
	return func() {
		defer failRequests()
		defer time.AfterFunc(drainFor, failRequests).Stop()
		ctx, cancel := context.WithTimeout(context.Background(), drainFor+time.Second)
		defer cancel()
		if server.Shutdown(ctx) != nil {
			_ = server.Close()
		}
		<-served
	}
}
