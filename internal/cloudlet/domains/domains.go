// Package domains is the servers' side of the cloudlet's files.
//
// A file is a record in its domain's collection, whose value is a file.Layout, and
// blocks in the cache. The package has no state of its own, so any server takes
// any step of any writer.
package domains

import (
	"context"
	"log/slog"
	"strings"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/cache"
)

// Records is what the files stand on.
type Records interface {
	Collections(ctx context.Context) (api.Collections, error)
	// KnownCollections is Collections by this server's copy of the catalog, and sends no message.
	KnownCollections() []string
	Declare(ctx context.Context, collection string, spec api.Spec) (api.Collection, error)
	Drop(ctx context.Context, collection string) (api.Collection, error)
	Write(ctx context.Context, collection string, ops []api.Op, opts api.WriteOptions) ([]api.Result, error)
	Get(ctx context.Context, collection, id string) (api.Record, error)
	Search(ctx context.Context, collection string, q api.Search) (api.Page, error)
}

const (
	settings = api.DomainSettings
	drafts   = api.DomainPrefix + ":drafts"

	maxDomains = 256
)

// Owns reports whether a collection is one that only this package may change.
func Owns(collection string) bool { return strings.HasPrefix(collection, api.DomainPrefix) }

// Hides reports whether it is not even to be read, since it spans the domains.
func Hides(collection string) bool { return collection == settings || collection == drafts }

// Times says how long things are kept.
type Times struct {
	// Lease is how long a draft lasts. Any use in its second half renews it.
	Lease time.Duration
	// Grace is how long the blocks of a version outlast it, for those who are reading.
	Grace time.Duration
	// Round is how often drafts are looked over.
	Round time.Duration
}

// Standard returns the times that servers use.
func Standard() Times {
	return Times{Lease: 24 * time.Hour, Grace: 2 * time.Minute, Round: 10 * time.Second}
}

// Service is one server's way to all the domains. Its errors are *api.Problem, or
// the context's.
type Service struct {
	records Records
	blocks  *cache.Cache
	times   Times
	log     *slog.Logger
	cluster func() string // its id, once it has formed
}

// New returns a service. Call Tidy.
func New(records Records, blocks *cache.Cache, cluster func() string, times Times, log *slog.Logger) *Service {
	return &Service{records: records, blocks: blocks, cluster: cluster, times: times, log: log}
}

// write applies one op.
func (s *Service) write(ctx context.Context, collection string, op api.Op) (version uint64, err error) {
	return s.writeOnce(ctx, collection, op, "")
}

// writeOnce is write under a request key, unless that is empty.
func (s *Service) writeOnce(ctx context.Context, collection string, op api.Op, key string) (version uint64, err error) {
	results, err := s.records.Write(ctx, collection, []api.Op{op}, api.WriteOptions{Key: key})
	switch {
	case err != nil:
		return 0, err
	case results[0].Error != nil:
		return 0, results[0].Error
	}
	return results[0].Version, nil
}

// get returns nil for a record that is not there.
func (s *Service) get(ctx context.Context, collection, id string) (*api.Record, error) {
	switch r, err := s.records.Get(ctx, collection, id); {
	case api.Is(err, api.NotFound), api.Is(err, api.CollectionNotFound):
		return nil, nil
	case err != nil:
		return nil, err
	default:
		return &r, nil
	}
}

// exists needs no metadata group to say that a collection does.
func (s *Service) exists(ctx context.Context, collection string) (bool, error) {
	switch _, err := s.records.Get(ctx, collection, "."); {
	case err == nil, api.Is(err, api.NotFound):
		return true, nil
	case api.Is(err, api.CollectionNotFound):
		return false, nil
	default:
		return false, err
	}
}

// refuse returns the problem of a write that surely did not happen.
func refuse(code api.Code, format string, args ...any) error {
	return unapplied(api.Problemf(code, format, args...))
}

func surelyFailed(err error) bool {
	return api.Is(err, api.ConditionFailed) || api.Explain(err).Outcome == api.NotApplied
}

func unapplied(err error) error {
	if err == nil {
		return nil
	}
	p := *api.Explain(err)
	p.Outcome = api.NotApplied
	return &p
}
