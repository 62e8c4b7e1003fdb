package store

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/search"
)

// Get returns one record.
func (s *Store) Get(ctx context.Context, name, id string) (api.Record, error) {
	if p := checkID(id); p != nil {
		return api.Record{}, p
	}
	found, err := s.GetMany(ctx, name, []string{id}, 0)
	if err != nil {
		return api.Record{}, err
	}
	if found[0].Error != nil {
		return api.Record{}, found[0].Error
	}
	return found[0].Record(), nil
}

// GetMany reads records, each by itself. Its results stop short once their
// records have passed about so many bytes.
func (s *Store) GetMany(ctx context.Context, name string, ids []string, bytes int) ([]api.Found, error) {
	return using(ctx, s, name, func(c *meta.Collection) ([]api.Found, error) {
		r := reading{collection: c, bytes: bytes, found: make([]api.Found, len(ids)), records: make([]record.Record, len(ids))}
		valid := make([]int, 0, len(ids))
		for i, id := range ids {
			if r.found[i] = (api.Found{ID: id, Error: checkID(id)}); r.found[i].Error == nil {
				valid = append(valid, i)
			}
		}
		idOf := func(i int) string { return ids[i] }
		if atEachHome(s.node.Slots(), valid, idOf, func(share []int) bool { return s.readShare(ctx, &r, share) }) {
			return nil, search.ErrDropped
		}
		return s.presentFound(ctx, &r)
	})
}

// reading is the ids of one GetMany. Each comes to have a record or an error,
// unless the records before it have used up the bytes.
type reading struct {
	collection *meta.Collection
	bytes      int
	found      []api.Found
	records    []record.Record
}

// readShare reads the ids that have the given indexes, and most likely one home.
func (s *Store) readShare(ctx context.Context, r *reading, share []int) (dropped bool) {
	ids := make([]string, len(share))
	for n, i := range share {
		ids[n] = r.found[i].ID
	}
	for room := r.bytes; len(share) > 0 && room >= 0; {
		records, err := s.node.Get(ctx, r.collection.ID, ids, room)
		if err != nil {
			p := asProblem(err)
			for _, i := range share {
				r.found[i].Error = p
			}
			return errors.Is(err, search.ErrDropped)
		}
		for n, stored := range records {
			if r.records[share[n]], room = stored, room-len(stored); stored == "" {
				r.found[share[n]].Error = noRecord(r.collection, ids[n])
			}
		}
		share, ids = share[len(records):], ids[len(records):]
	}
	return false
}

func (s *Store) presentFound(ctx context.Context, r *reading) ([]api.Found, error) {
	shown, err := s.present(ctx, r.collection, slices.DeleteFunc(r.records, func(stored record.Record) bool { return stored == "" }))
	if err != nil {
		return nil, err
	}
	size := 0
	for i := range r.found {
		switch f := &r.found[i]; {
		case f.Error != nil:
		case size > r.bytes || len(shown) == 0 || shown[0].ID != f.ID:
			return r.found[:i], nil
		default:
			*f, shown = shown[0].Found(), shown[1:]
			size += len(f.ID) + f.Attrs.Size() + len(f.Value)
		}
	}
	return r.found, nil
}

func noRecord(c *meta.Collection, id string) *api.Problem {
	return api.Problemf(api.NotFound, "collection %s has no record %s", record.Quote(c.Name), record.Quote(id))
}

// present names the attributes of records. Another server may have written one
// that this server has yet to hear of.
func (s *Store) present(ctx context.Context, c *meta.Collection, records []record.Record) ([]api.Record, error) {
	shown, ok := withNames(c, records)
	if ok {
		return shown, nil
	}
	c, err := s.refreshed(ctx, c)
	if err != nil {
		return nil, err
	}
	if shown, ok = withNames(c, records); !ok {
		return nil, fmt.Errorf("a record of collection %s has an attribute that its schema lacks", record.Quote(c.Name))
	}
	return shown, nil
}

func withNames(c *meta.Collection, records []record.Record) ([]api.Record, bool) {
	shown := make([]api.Record, len(records))
	attrs := make(api.Attrs, 0, len(records)*min(len(c.Attributes), 8))
	for i, r := range records {
		first := len(attrs)
		for attr, v := range r.Fields() {
			if int(attr) >= len(c.Attributes) {
				return nil, false
			}
			attrs = append(attrs, api.Attr{Name: c.Attributes[attr].Name, Value: v})
		}
		shown[i] = api.Record{ID: r.ID(), Version: r.Version(), Attrs: attrs[first:len(attrs):len(attrs)]}
		if data := r.Data(); data != "" {
			shown[i].Value = []byte(data)
		}
		if at := r.Expiry(); at != 0 {
			shown[i].Expires = new(time.UnixMilli(at).UTC())
		}
	}
	return shown, true
}
