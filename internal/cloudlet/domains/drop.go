package domains

import (
	"cmp"
	"context"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

// Drop deletes a domain that is empty.
//
// It closes the domain and then looks for commits, while a commit shows itself and
// then looks whether the domain is closing. So one of the two sees the other, and no
// file can arrive between the last look and the drop.
func (d *Domain) Drop(ctx context.Context) (api.Domain, error) {
	ctx, cancel := context.WithTimeout(ctx, changeTime)
	defer cancel()
	was, err := d.Describe(ctx)
	if err == nil {
		err = d.checkEmpty(ctx)
	}
	if err == nil {
		err = d.checkNoTier(ctx)
	}
	if err == nil {
		_, err = d.amend(ctx, func(s *stored) error {
			err := d.reopen(s)
			s.Closing = time.Now().UnixMilli()
			return err
		})
	}
	if err != nil {
		return was, unapplied(err)
	}
	if err := d.checkEmpty(ctx); err != nil {
		_, _ = d.amend(ctx, func(s *stored) error { s.Closing = 0; return nil }) // If this fails, see reopen.
		return was, unapplied(err)
	}
	if _, err := d.records.Drop(ctx, d.collection); err != nil {
		return was, err
	}
	_, err = d.write(ctx, settings, api.Op{Op: api.Delete, ID: d.name})
	return was, err
}

func (d *Domain) checkEmpty(ctx context.Context) error {
	page, err := d.records.Search(ctx, drafts, api.Search{
		Filter: attrCommitting + " = ?", Params: []api.Value{{Value: record.StringValue(d.name)}}, Select: api.SelectIDs, Limit: new(1), Passive: true,
	})
	switch {
	case err != nil && !api.Is(err, api.CollectionNotFound):
		return err
	case len(page.IDs) > 0:
		return refuse(api.Conflict, "a file is being synced in domain %s, or one whose sync was cut off may still arrive, for up to a day", record.Quote(d.name))
	}
	if some, err := d.hasFiles(ctx, ""); some || err != nil {
		return cmp.Or(err, refuse(api.Conflict, "domain %s has files; remove them first", record.Quote(d.name)))
	}
	return nil
}

func (d *Domain) checkNoTier(ctx context.Context) error {
	kept, err := d.ListBlocks(ctx, api.ListBlocks{Limit: 1})
	if len(kept.Keys) > 0 {
		return refuse(api.Conflict, "domain %s has the blocks of another cluster", record.Quote(d.name))
	}
	return err
}

// unlessClosing consults no clock, so that no commit depends on one.
func (d *Domain) unlessClosing(s stored) error {
	if s.Closing == 0 {
		return nil
	}
	return refuse(api.Unavailable, "domain %s is being dropped; if that was cut off, drop or declare it again", record.Quote(d.name))
}

// reopen undoes the closing of a drop that must be over.
func (d *Domain) reopen(s *stored) error {
	if time.Since(time.UnixMilli(s.Closing)) > 2*changeTime {
		s.Closing = 0
	}
	if s.Closing != 0 {
		return refuse(api.Unavailable, "domain %s is being dropped; if that was cut off, try again in a minute", record.Quote(d.name))
	}
	return nil
}
