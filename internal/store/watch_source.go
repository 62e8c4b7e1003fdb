package store

import (
	"context"
	"time"

	"github.com/parterre-kv/parterre/edgeindex"
	"github.com/parterre-kv/parterre/internal/changelog"
	"github.com/parterre-kv/parterre/internal/cql"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/node"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/region"
	"github.com/parterre-kv/parterre/internal/search"
	"github.com/parterre-kv/parterre/internal/tap"
	"github.com/parterre-kv/parterre/internal/watch"
)

const (
	// watchPatience is how long a watch waits for a group. It then fails, so that
	// a server which is cut off does not pass for one where nothing happens.
	watchPatience = 10 * time.Second
	// listingBytes is where a page of a watch's first matches ends.
	listingBytes = 1 << 20
)

// source implements watch.Source.
type source struct {
	ctx        context.Context
	store      *Store
	collection *meta.Collection
	passive    bool // its searches are no demand
}

func (s source) Heads(settled bool) (watch.Cut, error) {
	ctx, cancel := context.WithTimeout(s.ctx, watchPatience)
	defer cancel()
	return s.store.node.Heads(ctx, s.collection.ID, settled)
}

func (s source) Read(home int, after, reach uint64, f *cql.Filter, bytes int) (changelog.Page, error) {
	ctx, cancel := context.WithTimeout(s.ctx, watchPatience)
	defer cancel()
	return s.store.node.Changes(ctx, home, node.ChangesRequest{
		Collection: s.collection.ID, After: after, Reach: reach, Filter: region.Filter{Filter: f}, Bytes: bytes,
	})
}

func (s source) Poll(home int, poll tap.Poll) (tap.Reply, error) {
	ctx, cancel := context.WithTimeout(s.ctx, watchPatience)
	defer cancel()
	return s.store.node.Poll(ctx, home, s.collection.ID, poll)
}

func (s source) Search(f *cql.Filter, after string, limit int) (found []record.Record, more bool, _ error) {
	ctx, cancel := context.WithTimeout(s.ctx, watchPatience)
	defer cancel()
	c := s.store.latest(s.collection)
	q := region.Query{Collection: c.ID, Map: c.Map, Filter: region.Filter{Filter: f}, Order: edgeindex.ByID(false), Limit: limit, Internal: s.passive}
	if after != "" {
		q.After = &edgeindex.Key{ID: after}
	}
	s.store.node.NoteSearch(&q)
	result, err := search.Searcher{Ask: s.store.node.Asker(ctx), PageBytes: listingBytes}.Run(q)
	hits := region.Fit(result.Hits, listingBytes)
	for _, hit := range hits {
		found = append(found, hit.Record)
	}
	return found, result.More || len(hits) < len(result.Hits), err
}
