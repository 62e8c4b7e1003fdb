package store

import (
	"context"
	"fmt"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/record"
)

// Get returns one record.
func (s *Store) Get(ctx context.Context, name, id string) (api.Record, error) {
	if p := checkID(id); p != nil {
		return api.Record{}, p
	}
	return using(ctx, s, name, func(c *meta.Collection) (api.Record, error) {
		r, err := s.node.Get(ctx, c.ID, id)
		switch {
		case err != nil:
			return api.Record{}, err
		case r == "":
			return api.Record{}, noRecord(c, id)
		}
		shown, err := s.present(ctx, c, []record.Record{r})
		if err != nil {
			return api.Record{}, err
		}
		return shown[0], nil
	})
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
