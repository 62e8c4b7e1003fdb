package edge

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/object"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/record"
)

const (
	// pairedKeys has a record for each key of each pair.
	pairedKeys = prefix + ":keys"
	attrKey    = "key"
)

func (e *Edge) declarePairedKeys(ctx context.Context) error {
	if e.exists(pairedKeys) {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, callTime)
	defer cancel()
	types := map[string]string{attrNamespace: "string", object.AttrVenue: "string", attrKey: "string"}
	_, err := e.records.Declare(ctx, pairedKeys, api.Spec{Attributes: types, Repartition: api.Manual})
	return err
}

func (ns *namespace) scanPairedKeys(ctx context.Context, list *keyList) error {
	q := api.Search{
		Filter: attrNamespace + " = ? AND " + attrKey + " >= ?", Params: texts(ns.name, max(list.After, list.Prefix)),
		OrderBy: attrKey, Limit: new(wire.MaxPage), Passive: true,
	}
	last, distinct := list.After, 0
	return ns.eachPageOf(ctx, pairedKeys, &q, func(page *api.Page) error {
		for i := range page.Records {
			key := text(&page.Records[i], attrKey)
			if key != last {
				last, distinct = key, distinct+1
			}
			if distinct > list.limit || !strings.HasPrefix(key, list.Prefix) {
				return errEnough
			}
			list.add(key, text(&page.Records[i], object.AttrVenue))
		}
		return nil
	})
}

// storePairedKeys makes the stored keys of a venue those given.
func (ns *namespace) storePairedKeys(ctx context.Context, venue string, keys map[string]struct{}) error {
	var ops []api.Op
	missing, idPrefix := maps.Clone(keys), ns.name+"/"+venue+"/"
	q := api.Search{
		Filter: attrNamespace + " = ? AND " + object.AttrVenue + " = ?", Params: texts(ns.name, venue),
		Select: api.SelectIDs, Limit: new(api.MaxPage), Passive: true,
	}
	err := ns.eachPageOf(ctx, pairedKeys, &q, func(page *api.Page) error {
		for _, id := range page.IDs {
			key := strings.TrimPrefix(id, idPrefix)
			if _, wanted := keys[key]; !wanted {
				ops = append(ops, api.Op{Op: api.Delete, ID: id})
			}
			delete(missing, key)
		}
		return nil
	})
	if err != nil {
		return err
	}
	for key := range missing {
		ops = append(ops, api.Op{Op: api.Put, ID: idPrefix + key, Attrs: api.Attrs{
			{Name: attrNamespace, Value: record.StringValue(ns.name)},
			{Name: object.AttrVenue, Value: record.StringValue(venue)},
			{Name: attrKey, Value: record.StringValue(key)},
		}})
	}
	return ns.writePairedKeys(ctx, ops)
}

// dropPairedKeys deletes the keys that match a filter.
func (e *Edge) dropPairedKeys(ctx context.Context, q api.Search) error {
	q.Select = api.SelectIDs
	return e.eachPageOf(ctx, pairedKeys, &q, func(page *api.Page) error {
		ops := make([]api.Op, len(page.IDs))
		for i, id := range page.IDs {
			ops[i] = api.Op{Op: api.Delete, ID: id}
		}
		return e.writePairedKeys(ctx, ops)
	})
}

func (e *Edge) writePairedKeys(ctx context.Context, ops []api.Op) error {
	for batch := range slices.Chunk(ops, wire.MaxPage) {
		attempt, cancel := context.WithTimeout(ctx, callTime)
		results, err := e.records.Write(attempt, pairedKeys, batch, api.WriteOptions{})
		if cancel(); err != nil {
			return err
		}
		for _, result := range results {
			if result.Error != nil && result.Error.Code != api.NotFound {
				return result.Error
			}
		}
	}
	return nil
}
