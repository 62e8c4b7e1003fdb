package store

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/backup"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/record"
)

// restoringPrefix and a backup's id name the collection that marks its restore as
// unfinished. It has a record for each collection that the restore has claimed,
// by number, so that a second run can tell its own records from a user's.
const restoringPrefix = "restoring:"

func markerOf(id string) (string, error) {
	if !backup.ValidID(id) {
		return "", notApplied(api.Problemf(api.BadRequest, "%s is no id of a backup", record.Quote(id)))
	}
	return restoringPrefix + id, nil
}

func isMarker(collection string) bool {
	id, ok := strings.CutPrefix(collection, restoringPrefix)
	return ok && backup.ValidID(id)
}

func claimOf(c *meta.Collection) string { return strconv.FormatUint(c.ID, 10) }

// CheckRestore says what is in the way of a restore. It changes nothing.
func (s *Store) CheckRestore(ctx context.Context, req api.Restore) error {
	marker, err := markerOf(req.Backup)
	if err != nil {
		return err
	}
	if err := s.awaitOpen(ctx); err != nil {
		return err
	}
	if err := s.node.Refresh(ctx); err != nil {
		return problem(err)
	}
	var taken []string
	all := slices.Clone(req.Collections)
	for _, c := range s.node.Collections() {
		all = append(all, c.Name)
		if req.Merge || !slices.Contains(req.Collections, c.Name) || req.Shared != nil && req.Shared(c.Name) {
			continue
		}
		switch records, err := s.foreignRecords(ctx, marker, c); {
		case err != nil:
			return err
		case records > 0:
			taken = append(taken, fmt.Sprintf("%s has %d", record.Quote(c.Name), records))
		}
	}
	if len(taken) > 0 {
		return inTheWay(taken)
	}
	if !req.Merge {
		all = append(all, marker)
	}
	if slices.Sort(all); len(slices.Compact(all)) > meta.MaxCollections {
		return notApplied(api.Problemf(api.OverLimit,
			"the restore would pass the limit of %d collections; unless it merges, it needs one for itself while it runs", meta.MaxCollections))
	}
	return nil
}

// foreignRecords counts c's records, unless the restore has claimed it.
func (s *Store) foreignRecords(ctx context.Context, marker string, c *meta.Collection) (int, error) {
	if _, err := s.Get(ctx, marker, claimOf(c)); !hasCode(err, api.NotFound) && !hasCode(err, api.CollectionNotFound) {
		return 0, err
	}
	switch page, err := s.Search(ctx, c.Name, api.Search{Select: api.SelectCount}); {
	case hasCode(err, api.CollectionNotFound):
		return 0, nil
	case err != nil:
		return 0, err
	default:
		return *page.Count, nil
	}
}

func inTheWay(taken []string) error {
	const named = 10
	if len(taken) > named {
		taken = append(taken[:named], fmt.Sprintf("and so do %d more collections", len(taken)-named))
	}
	return notApplied(api.Problemf(api.Conflict, "the cluster has records in collections of the backup: %s", strings.Join(taken, ", ")))
}

// RestoreCollection declares a collection.
func (s *Store) RestoreCollection(ctx context.Context, saved api.SavedCollection) error {
	if _, err := s.declareSaved(ctx, saved); err != nil {
		p := *asProblem(err)
		p.Detail = fmt.Sprintf("collection %s: %s", record.Quote(saved.Name), p.Detail)
		return problem(&p)
	}
	return nil
}

// claim comes just before a collection's first records, so a restore that fails
// sooner leaves none that would let a later one mix with a user's.
func (s *Store) claim(ctx context.Context, id string, c *meta.Collection) error {
	marker, err := markerOf(id)
	if err != nil {
		return err
	}
	results, err := s.Write(ctx, marker, []api.Op{{Op: api.Put, ID: claimOf(c)}}, api.WriteOptions{})
	if err == nil && results[0].Error != nil {
		return results[0].Error
	}
	return err
}

func (s *Store) declareSaved(ctx context.Context, saved api.SavedCollection) (*meta.Collection, error) {
	spec := api.Spec{Attributes: make(map[string]string), Position: saved.Position, Axis: saved.Axis, Repartition: saved.Repartition}
	places := make(map[string]int)
	for i, a := range saved.Attributes {
		spec.Attributes[a.Name], places[a.Name] = a.Type, i
	}
	d, err := declaration(saved.Name, spec)
	if err != nil {
		return nil, err
	}
	slices.SortFunc(d.Attributes, func(a, b record.Attribute) int { return places[a.Name] - places[b.Name] })
	return s.declare(ctx, d)
}

// RestoreRecords never replaces a record, so it is safe to repeat, however late.
func (s *Store) RestoreRecords(ctx context.Context, req api.RestoreRecords) (api.Restored, error) {
	if req.Above > api.MaxRestoredVersion {
		return api.Restored{}, notApplied(api.Problemf(api.OverLimit, "above is over the limit of %d", uint64(api.MaxRestoredVersion)))
	}
	ops, now := make([]api.Op, len(req.Records)), time.Now()
	for i := range req.Records {
		ops[i] = restoreOp(&req.Records[i], now)
	}
	return using(ctx, s, req.Collection, func(c *meta.Collection) (restored api.Restored, _ error) {
		if req.ClaimFor != "" {
			if err := s.claim(ctx, req.ClaimFor, c); err != nil {
				return restored, err
			}
		}
		results, err := s.Write(ctx, req.Collection, ops, api.WriteOptions{Above: req.Above})
		for i, result := range results {
			switch p := result.Error; {
			case p == nil:
			case p.Code == api.ConditionFailed:
				restored.Present++
			case p.Code == api.NotFound && ops[i].Op == api.Delete:
				restored.Expired++
			default:
				err = api.Problemf(p.Code, "record %s of collection %s: %s", record.Quote(result.ID), record.Quote(req.Collection), p.Detail)
			}
			if err != nil {
				break
			}
		}
		return restored, err
	})
}

func restoreOp(r *api.Record, now time.Time) api.Op {
	op := api.Op{Op: api.Put, ID: r.ID, Attrs: r.Attrs, Value: &r.Value, IfAbsent: true}
	switch {
	case r.Expires == nil:
	case r.Expires.After(now):
		op.Expires = r.Expires.UnixMilli()
	default:
		// This changes no record, but has the id's home raise its versions.
		return api.Op{Op: api.Delete, ID: r.ID, IfAbsent: true}
	}
	return op
}

// FinishRestore gives up the restore's claims.
func (s *Store) FinishRestore(ctx context.Context, req api.Restore) error {
	marker, err := markerOf(req.Backup)
	if err != nil {
		return err
	}
	if _, err := s.Drop(ctx, marker); !hasCode(err, api.CollectionNotFound) {
		return err
	}
	return nil
}
