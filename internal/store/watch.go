package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/search"
	"github.com/parterre-kv/parterre/internal/watch"
)

// watches is a server's watches, and how much they have shown.
type watches struct {
	*watch.Set
	events, resets atomic.Uint64
}

// Watches returns how many watches are open, and how many events with a record
// and how many resets all watches have had.
func (s *Store) Watches() (open int, events, resets uint64) {
	return s.watches.Len(), s.watches.events.Load(), s.watches.resets.Load()
}

// Watch opens a watch, which the caller must close. ctx bounds only the opening.
func (s *Store) Watch(ctx context.Context, name string, req api.Watch) (api.Events, error) {
	var from *watch.Token
	if req.Token != "" {
		token, err := watch.ParseToken(req.Token)
		if err != nil {
			return nil, api.Problemf(api.BadToken, "cannot resume from the token %s: %v", record.Quote(req.Token), err)
		}
		from = &token
	}
	return using(ctx, s, name, func(c *meta.Collection) (api.Events, error) {
		f, err := filter(c, req.Filter, req.Params)
		if err != nil {
			if c, err = s.reconsider(ctx, c, err); err == nil {
				f, err = filter(c, req.Filter, req.Params)
			}
		}
		if err != nil {
			return nil, err
		}
		history := xxhash.Sum64(fmt.Append(nil, s.node.ClusterID(), "/", c.ID))
		connect := func(ctx context.Context) watch.Source { return source{ctx, s, c, req.Passive} }
		w, err := s.watches.Open(ctx, connect, watch.Request{History: history, Filter: f, Initial: req.Initial, From: from, Settled: req.Settled})
		if err != nil {
			return nil, err
		}
		return &events{store: s, collection: c, watch: w}, nil
	})
}

// events implements api.Events.
type events struct {
	store      *Store
	collection *meta.Collection
	watch      *watch.Watch
	unnamed    []watch.Event // waiting for a newer schema
	nameBy     time.Time     // when to give up on it, however many calls that takes
	err        error
}

func (e *events) Next(ctx context.Context) (shown []api.Event, err error) {
	if e.err != nil {
		return nil, e.err
	}
	if e.unnamed == nil {
		e.unnamed, err = e.watch.Next(ctx)
		e.nameBy = time.Now().Add(watchPatience)
	}
	if err == nil {
		shown, err = e.present(ctx, e.unnamed)
	}
	switch {
	case err == nil:
		e.unnamed = nil
		return shown, nil
	case ctx.Err() != nil && (e.unnamed != nil || errors.Is(err, ctx.Err())):
		return nil, ctx.Err()
	}
	return nil, e.fail(err)
}

func (e *events) End(ctx context.Context) error {
	if err := e.watch.End(ctx); err != nil {
		return e.fail(err)
	}
	return nil
}

func (e *events) fail(err error) error {
	if errors.Is(err, search.ErrDropped) {
		err = api.Problemf(api.CollectionNotFound, "collection %s was deleted", record.Quote(e.collection.Name))
	}
	e.err = asProblem(err)
	return e.err
}

func (e *events) Close() { e.watch.Close() }

func (e *events) present(ctx context.Context, events []watch.Event) ([]api.Event, error) {
	var records []record.Record
	for _, event := range events {
		if event.Record != "" {
			records = append(records, event.Record)
		}
	}
	var named []api.Record
	if len(records) > 0 {
		ctx, cancel := context.WithDeadline(ctx, e.nameBy)
		defer cancel()
		var err error
		if named, err = e.store.present(ctx, e.store.latest(e.collection), records); err != nil {
			return nil, err
		}
		e.store.watches.events.Add(uint64(len(records)))
	}
	shown := make([]api.Event, len(events))
	for i, event := range events {
		if shown[i] = (api.Event{Kind: event.Kind, Token: event.Token}); event.Record != "" {
			shown[i].Change = api.Change{Record: named[0], Reason: event.Reason}
			shown[i].Change.Version, named = event.Version, named[1:]
		} else if event.Kind == api.Reset {
			e.store.watches.resets.Add(1)
		}
	}
	return shown, nil
}

// latest is like current, but falls back on c once it has been deleted.
func (s *Store) latest(c *meta.Collection) *meta.Collection { return cmp.Or(s.node.Numbered(c.ID), c) }
