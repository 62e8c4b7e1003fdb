package domains

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"maps"
	"math"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/block"
	"github.com/parterre-kv/parterre/internal/cloudlet/cache"
	"github.com/parterre-kv/parterre/internal/cloudlet/file"
	"github.com/parterre-kv/parterre/internal/cloudlet/memory"
	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
)

// records is a store in a map, whose writes of files can be made to go wrong.
type records struct {
	Records
	byID     map[[2]string]api.Record
	declared map[string]bool
	version  uint64
	// next, if set, decides the fate of the next write of a file. apply makes it.
	next func(apply func()) error
	// beforeDrop is called in the midst of a drop.
	beforeDrop func()
}

func (r *records) Collections(context.Context) (api.Collections, error) {
	return api.Collections{}, nil
}
func (r *records) KnownCollections() []string { return slices.Collect(maps.Keys(r.declared)) }

func (r *records) Declare(_ context.Context, collection string, _ api.Spec) (api.Collection, error) {
	r.declared[collection] = true
	return api.Collection{}, nil
}

func (r *records) Drop(_ context.Context, collection string) (api.Collection, error) {
	r.beforeDrop()
	delete(r.declared, collection)
	maps.DeleteFunc(r.byID, func(id [2]string, _ api.Record) bool { return id[0] == collection })
	return api.Collection{}, nil
}

func (r *records) Get(_ context.Context, collection, id string) (api.Record, error) {
	switch found, ok := r.byID[[2]string{collection, id}]; {
	case ok:
		return found, nil
	case r.declared[collection]:
		return found, api.Problemf(api.NotFound, "no record")
	default:
		return found, api.Problemf(api.CollectionNotFound, "no collection")
	}
}

// Search knows the two filters that a commit and a drop use.
func (r *records) Search(_ context.Context, collection string, q api.Search) (page api.Page, _ error) {
	for id, found := range r.byID {
		switch wanted := q.Params[0].Value; {
		case id[0] != collection:
		case slices.Contains(found.Attrs, api.Attr{Name: attrCommitting, Value: wanted}):
			page.IDs = append(page.IDs, found.ID)
		case collection != drafts && strings.HasPrefix(found.ID, strings.TrimSuffix(wanted.Text(), "%")):
			page.Records = append(page.Records, found)
		}
	}
	return page, nil
}

func (r *records) Write(_ context.Context, collection string, ops []api.Op, _ api.WriteOptions) (results []api.Result, _ error) {
	op, id := ops[0], [2]string{collection, ops[0].ID}
	apply := func() {
		if old, ok := r.byID[id]; op.IfAbsent && ok || op.IfVersion != 0 && op.IfVersion != old.Version {
			results = []api.Result{{Error: api.Problemf(api.ConditionFailed, "another version")}}
			return
		}
		r.version++
		delete(r.byID, id)
		if results = []api.Result{{Version: r.version}}; op.Op == api.Put {
			r.byID[id] = api.Record{ID: op.ID, Version: r.version, Attrs: op.Attrs, Value: *op.Value}
		}
	}
	if next := r.next; next != nil && !Hides(collection) {
		r.next = nil
		if err := next(apply); err != nil {
			return nil, err
		}
	}
	apply()
	return results, nil
}

// tier is a lower tier in a map.
type tier struct {
	mu      sync.Mutex
	blocks  map[string][]byte
	deletes int // that may still succeed
	deleted int // keys, counting repeats
}

func (t *tier) Get(_ context.Context, key string) (block.Found, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if data, ok := t.blocks[key]; ok {
		return block.Found{Data: data}, nil
	}
	return block.Found{}, block.Missing(key)
}

func (t *tier) Put(_ context.Context, blocks []block.Block) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, b := range blocks {
		t.blocks[b.Key] = b.Data
	}
	return nil
}

func (t *tier) Delete(_ context.Context, keys []string) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.deletes--; t.deletes < 0 {
		return errTimeout
	}
	for _, key := range keys {
		delete(t.blocks, key)
	}
	t.deleted += len(keys)
	return nil
}

func (t *tier) List(_ context.Context, prefix, after string, limit int) ([]string, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	keys := slices.DeleteFunc(slices.Sorted(maps.Keys(t.blocks)), func(key string) bool { return !strings.HasPrefix(key, prefix) || key <= after })
	return keys[:min(limit, len(keys))], nil
}

var errTimeout = api.Problemf(api.Unavailable, "no answer came")

// fixture is a domain with one file, "f".
type fixture struct {
	*Domain
	t       *testing.T
	records *records
	tier    *tier
}

func (fixture) CodeOf(err error) api.Code { return api.Explain(err).Code }

func start(t *testing.T) fixture {
	f := fixture{
		t: t, records: &records{byID: map[[2]string]api.Record{}, declared: map[string]bool{}},
		tier: &tier{blocks: map[string][]byte{}, deletes: math.MaxInt},
	}
	l, err := net.Listen("tcp", "127.0.0.1:0")
	f.check(err)
	r, log := ring.New(), slog.New(slog.DiscardHandler)
	blocks := cache.New(r, memory.New(1<<20), cache.Lower{Tier: f.tier}, log)
	r.Open(ring.Cluster{Self: "a", Listener: l, Servers: func() []ring.Server { return []ring.Server{{ID: "a", Member: true}} }})
	t.Cleanup(func() { r.Close(); blocks.Close() })
	f.Domain, err = New(f.records, blocks, func() string { return "cluster" }, Standard(), log).Domain("d", true)
	f.check(err)
	_, err = f.Declare(t.Context(), api.DomainSpec{BlockSize: api.MinBlockSize})
	f.check(err)
	return f
}

func (f fixture) check(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

func (f fixture) writer(text string) *file.File {
	w, err := file.Writer(f.t.Context(), f, "f", file.Options{Replace: true, Window: 1 << 20})
	f.check(err)
	f.t.Cleanup(w.Close)
	_, err = w.WriteAt([]byte(text), 0)
	f.check(err)
	return w
}

func (f fixture) removeFile() {
	_, err := f.Remove(f.t.Context(), "f", api.Commit{}, "")
	f.check(err)
}

func (f fixture) draftOfFile() uint64 {
	v, err := f.current(f.t.Context(), "f")
	f.check(err)
	return v.draft
}

// reader returns nil if there is no file.
func (f fixture) reader() *file.File {
	opened, err := f.Open(f.t.Context(), api.OpenFile{Name: "f"})
	if f.check(err); opened.File == nil {
		return nil
	}
	r, err := file.Reader(f.t.Context(), f, opened)
	f.check(err)
	f.t.Cleanup(r.Close)
	return r
}

func (f fixture) want(r *file.File, text string) {
	f.t.Helper()
	if r == nil {
		f.t.Fatal("there is no file")
	}
	if got, err := io.ReadAll(io.NewSectionReader(r, 0, r.Info().Size)); string(got) != text {
		f.t.Errorf("got %q, %v; want %q", got, err, text)
	}
}

// due returns the drafts that come due within some time.
func (f fixture) due(within time.Duration) (ids [][2]string) {
	for id, r := range f.records.byID {
		if id[0] == drafts {
			dr, err := readDraft(&r)
			if f.check(err); time.Until(dr.due) < within {
				ids = append(ids, id)
			}
		}
	}
	return ids
}

func (f fixture) tidyAll(ids [][2]string) (err error) {
	for _, id := range ids {
		err = errors.Join(err, f.tidy(f.t.Context(), new(f.records.byID[id])))
	}
	return err
}

// wantTidy lets every draft come due, and counts the blocks that are left.
func (f fixture) wantTidy(blocks int) {
	f.t.Helper()
	if f.check(f.tidyAll(f.due(100 * time.Hour))); len(f.tier.blocks) != blocks {
		f.t.Errorf("%d blocks are left, not %d", len(f.tier.blocks), blocks)
	}
}
