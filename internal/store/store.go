// Package store gives meaning to the documents of the HTTP interface. It checks
// them, turns names and values into records and queries, has the node carry
// those out, and words the outcome. Every error it returns is an *api.Problem.
package store

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/node"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/search"
	"github.com/parterre-kv/parterre/internal/watch"
)

// Store serves requests through one server's node.
type Store struct {
	node    *node.Node // set before opened is closed
	opened  chan struct{}
	watches watches
}

// New returns a store whose requests wait until Open is called, so that a
// server can listen while its cluster is still forming.
func New() *Store {
	return &Store{opened: make(chan struct{}), watches: watches{Set: watch.NewSet(watch.Standard())}}
}

// Open lets requests through to n.
func (s *Store) Open(n *node.Node) {
	s.node = n
	close(s.opened)
}

func (s *Store) awaitOpen(ctx context.Context) error {
	select {
	case <-s.opened:
		return nil
	default:
	}
	select {
	case <-s.opened:
		return nil
	case <-ctx.Done():
		return api.Problemf(api.Unavailable, "the server is starting: it is loading its data, or waiting for its cluster to form")
	}
}

// Ready reports whether reads and writes can be served, without waiting long.
func (s *Store) Ready(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	if err := s.awaitOpen(ctx); err != nil {
		return err
	}
	return problem(s.node.Ready(ctx))
}

// Status describes the servers and groups.
func (s *Store) Status(ctx context.Context) (api.Status, error) {
	if err := s.awaitOpen(ctx); err != nil {
		return api.Status{}, err
	}
	return s.node.Status(ctx), nil
}

// find returns a collection, or nil if a fresh catalog has none of that name.
// One that is being deleted is waited out, as some groups may still serve it.
func (s *Store) find(ctx context.Context, name string) (*meta.Collection, error) {
	if err := checkName("a collection's name", name, api.MaxName); err != nil {
		return nil, err
	}
	if err := s.awaitOpen(ctx); err != nil {
		return nil, err
	}
	c := s.node.Named(name)
	if c == nil {
		if err := s.node.Refresh(ctx); err != nil {
			return nil, err
		}
		c = s.node.Named(name)
	}
	if c != nil && c.Phase == meta.Dropping {
		if err := s.awaitGone(ctx, c); err != nil {
			return nil, err
		}
		return s.find(ctx, name)
	}
	return c, nil
}

func (s *Store) awaitGone(ctx context.Context, c *meta.Collection) error {
	if _, err := s.node.Await(ctx, c.ID, func(c *meta.Collection) bool { return c == nil }); err != nil {
		return api.Problemf(api.Unavailable, "collection %s is still being deleted, which needs every group", record.Quote(c.Name))
	}
	return nil
}

// using calls do with an existing collection. If do finds that this server's
// copy was of one since deleted, it is called again with that name's successor.
func using[T any](ctx context.Context, s *Store, name string, do func(*meta.Collection) (T, error)) (result T, err error) {
	for {
		c, err := s.find(ctx, name)
		switch {
		case err != nil:
			return result, problem(err)
		case c == nil:
			return result, noCollection(name)
		}
		if result, err = do(c); !errors.Is(err, search.ErrDropped) {
			return result, problem(err)
		}
		if err := s.awaitGone(ctx, c); err != nil {
			return result, err
		}
	}
}

// refreshed returns the newest state of c.
func (s *Store) refreshed(ctx context.Context, c *meta.Collection) (*meta.Collection, error) {
	if err := s.node.Refresh(ctx); err != nil {
		return nil, err
	}
	return s.current(c)
}

// current returns the state of c in this server's copy of the catalog.
func (s *Store) current(c *meta.Collection) (*meta.Collection, error) {
	if c = s.node.Numbered(c.ID); c == nil {
		return nil, search.ErrDropped
	}
	return c, nil
}

func noCollection(name string) *api.Problem {
	return api.Problemf(api.CollectionNotFound, "there is no collection %s", record.Quote(name))
}

// problem words an error of the node for a user. It keeps nil.
func problem(err error) error {
	if err == nil {
		return nil
	}
	p := asProblem(err)
	if p.Status < http.StatusInternalServerError {
		p.Outcome = api.NotApplied // a request at fault changes nothing
	}
	return p
}

func asProblem(err error) *api.Problem {
	if p, ok := errors.AsType[*api.Problem](err); ok {
		return p
	}
	code := api.Internal
	if u, ok := errors.AsType[*node.Unreachable](err); ok {
		if code = api.Unavailable; u.Overloaded {
			code = api.Overloaded
		}
	}
	return api.Problemf(code, "%s", strings.ReplaceAll(err.Error(), "\n", "; "))
}

func checkName(what, name string, limit int) *api.Problem {
	switch {
	case name == "":
		return api.Problemf(api.BadRequest, "%s may not be empty", what)
	case len(name) > limit:
		return api.Problemf(api.OverLimit, "%s may have at most %d bytes; %s has %d", what, limit, record.Quote(name), len(name))
	case !utf8.ValidString(name):
		return api.Problemf(api.BadRequest, "%s must be UTF-8; %s is not", what, record.Quote(name))
	}
	return nil
}
