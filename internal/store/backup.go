package store

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/backup"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/record"
)

const (
	// backupPatience is how long a backup waits for a group before it fails.
	backupPatience = 10 * time.Second
	// backupIdle is how long it waits before it shows that it is still at work.
	backupIdle = 2 * time.Second
	// backupResets is how often a collection is begun again because its history
	// was trimmed while a page was on its way.
	backupResets = 3
)

// Backup writes every collection that sorts after the given name, each as it was
// at one cut since the call began. An error of w is returned as it is.
func (s *Store) Backup(ctx context.Context, after string, w *backup.Writer) error {
	began := time.Now()
	names, err := s.namesToSave(ctx, after)
	if err != nil {
		return problem(err)
	}
	if err := w.Head(began); err != nil {
		return err
	}
	for _, name := range names {
		if err := s.save(ctx, name, w); err != nil && !hasCode(err, api.CollectionNotFound) {
			return err
		}
	}
	return w.End()
}

func hasCode(err error, code api.Code) bool {
	p, ok := errors.AsType[*api.Problem](err)
	return ok && p.Code == code
}

// namesToSave insists on a fresh catalog, since an old one may lack a collection.
func (s *Store) namesToSave(ctx context.Context, after string) (names []string, _ error) {
	ctx, cancel := context.WithTimeout(ctx, backupPatience)
	defer cancel()
	if err := s.awaitOpen(ctx); err != nil {
		return nil, err
	}
	if err := s.node.Refresh(ctx); err != nil {
		return nil, err
	}
	for _, c := range s.node.Collections() {
		if isMarker(c.Name) && c.Phase != meta.Dropping {
			return nil, api.Problemf(api.Conflict,
				"a restore is unfinished, so a backup would lack records; run it again, or give it up by deleting collection %s", record.Quote(c.Name))
		}
		if c.Name > after {
			names = append(names, c.Name)
		}
	}
	slices.Sort(names)
	return names, nil
}

// save writes what a watch shows until it is ready.
func (s *Store) save(ctx context.Context, name string, w *backup.Writer) error {
	if err := w.Begin(name); err != nil {
		return err
	}
	opening, cancel := context.WithTimeout(ctx, backupPatience)
	defer cancel()
	watched, err := s.Watch(opening, name, api.Watch{Initial: true})
	if err != nil {
		return err
	}
	defer watched.Close()
	for resets := 0; resets <= backupResets; {
		mark, err := saveNext(ctx, watched, w)
		switch mark {
		case api.Ready:
			return w.Finish(savedCollection(s.latest(watched.(*events).collection)))
		case api.Reset:
			resets, err = resets+1, w.Begin(name)
		}
		if err != nil {
			return err
		}
	}
	return api.Problemf(api.Overloaded, "collection %s changes faster than its backup is being read", record.Quote(name))
}

// saveNext writes the next events, up to a Ready or a Reset, which it returns.
func saveNext(ctx context.Context, watched api.Events, w *backup.Writer) (mark api.EventKind, _ error) {
	waiting, cancel := context.WithTimeout(ctx, backupIdle)
	defer cancel()
	batch, err := watched.Next(waiting)
	if err != nil && (ctx.Err() != nil || !errors.Is(err, context.DeadlineExceeded)) {
		return "", err
	}
	batch = slices.DeleteFunc(batch, func(e api.Event) bool { return e.Kind == api.Progress })
	if len(batch) == 0 {
		return "", w.Idle()
	}
	if i := slices.IndexFunc(batch, func(e api.Event) bool { return e.Kind == api.Ready || e.Kind == api.Reset }); i >= 0 {
		batch, mark = batch[:i], batch[i].Kind
	}
	if err := w.Changes(batch); err != nil {
		return "", err
	}
	return mark, nil
}

func savedCollection(c *meta.Collection) api.SavedCollection {
	saved := api.SavedCollection{Name: c.Name, Axis: c.AxisName, Repartition: api.Auto}
	for _, a := range c.Attributes {
		saved.Attributes = append(saved.Attributes, api.SavedAttribute{Name: a.Name, Type: a.Type.String()})
	}
	if c.Lat != "" {
		saved.Position = &api.Position{Lat: c.Lat, Lon: c.Lon}
	}
	if c.Manual {
		saved.Repartition = api.Manual
	}
	return saved
}
