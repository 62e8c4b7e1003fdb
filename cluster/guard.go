package cluster

import (
	"context"
	"slices"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/edge"
	"github.com/parterre-kv/parterre/internal/cloudlet/domains"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/store"
)

// guard is the store as the plain routes see it: the collections of Basil and of files
// may be read, but changed only under their own rules. It does not embed the store,
// so that no new route gets through without a decision here.
type guard struct{ store *store.Store }

func mayChange(collection string) error {
	var p *api.Problem
	switch {
	case edge.Owns(collection):
		p = api.Problemf(api.Forbidden, "collection %s is Basil's, and only a device's signed request changes it", record.Quote(collection))
	case domains.Owns(collection):
		p = api.Problemf(api.Forbidden, "collection %s describes files, and changes only with them; use 'parterre file', or /v1/domains", record.Quote(collection))
	default:
		return nil
	}
	p.Outcome = api.NotApplied
	return p
}

func isPrivate(collection string) bool { return edge.Hides(collection) || domains.Hides(collection) }

func mayRead(collection string) error {
	if !isPrivate(collection) {
		return nil
	}
	return api.Problemf(api.Forbidden, "collection %s is private to the servers", record.Quote(collection))
}

// unless returns the refusal if there is one, or else what do returns.
func unless[T any](refusal error, do func() (T, error)) (none T, _ error) {
	if refusal != nil {
		return none, refusal
	}
	return do()
}

func (g guard) Ready(ctx context.Context) error                { return g.store.Ready(ctx) }
func (g guard) Status(ctx context.Context) (api.Status, error) { return g.store.Status(ctx) }
func (g guard) Watches() (open int, events, resets uint64)     { return g.store.Watches() }
func (g guard) Gauges(ctx context.Context) api.Gauges          { return g.store.Gauges(ctx) }

func (g guard) Collections(ctx context.Context) (api.Collections, error) {
	all, err := g.store.Collections(ctx)
	all.Collections = slices.DeleteFunc(all.Collections, isPrivate)
	return all, err
}

func (g guard) Declare(ctx context.Context, name string, spec api.Spec) (api.Collection, error) {
	return unless(mayChange(name), func() (api.Collection, error) { return g.store.Declare(ctx, name, spec) })
}

func (g guard) Drop(ctx context.Context, name string) (api.Collection, error) {
	return unless(mayChange(name), func() (api.Collection, error) { return g.store.Drop(ctx, name) })
}

func (g guard) Write(ctx context.Context, name string, ops []api.Op, opts api.WriteOptions) ([]api.Result, error) {
	return unless(mayChange(name), func() ([]api.Result, error) { return g.store.Write(ctx, name, ops, opts) })
}

// Repartition moves records between regions, and changes none.
func (g guard) Repartition(ctx context.Context, name string, plan api.Plan) (api.Collection, error) {
	return unless(mayRead(name), func() (api.Collection, error) { return g.store.Repartition(ctx, name, plan) })
}

func (g guard) Describe(ctx context.Context, name string) (api.Collection, error) {
	return unless(mayRead(name), func() (api.Collection, error) { return g.store.Describe(ctx, name) })
}

func (g guard) Fairness(ctx context.Context, name string) (api.Fairness, error) {
	return unless(mayRead(name), func() (api.Fairness, error) { return g.store.Fairness(ctx, name) })
}

func (g guard) Get(ctx context.Context, name, id string) (api.Record, error) {
	return unless(mayRead(name), func() (api.Record, error) { return g.store.Get(ctx, name, id) })
}

func (g guard) GetMany(ctx context.Context, name string, ids []string, bytes int) ([]api.Found, error) {
	return unless(mayRead(name), func() ([]api.Found, error) { return g.store.GetMany(ctx, name, ids, bytes) })
}

func (g guard) Search(ctx context.Context, name string, q api.Search) (api.Page, error) {
	return unless(mayRead(name), func() (api.Page, error) { return g.store.Search(ctx, name, q) })
}

func (g guard) Watch(ctx context.Context, name string, w api.Watch) (api.Events, error) {
	return unless(mayRead(name), func() (api.Events, error) { return g.store.Watch(ctx, name, w) })
}
