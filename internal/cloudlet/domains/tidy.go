package domains

import (
	"context"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/block"
	"github.com/parterre-kv/parterre/internal/cloudlet/file"
	"github.com/parterre-kv/parterre/internal/record"
)

const (
	tidyPage       = 256
	tidySideBySide = 4
	tidyTime       = 10 * time.Minute // for one draft
)

// Tidy deletes the blocks that no file needs any more, until ctx ends. Only the
// server for which onDuty holds does the work, but two at once do no harm.
//
// It deletes only what a draft answers for, and never sweeps the lower tier. So a
// bucket can be shared, and records that are missing cost no bytes.
func (s *Service) Tidy(ctx context.Context, onDuty func(context.Context) bool) {
	for failing := false; ; {
		select {
		case <-time.After(s.times.Round):
		case <-ctx.Done():
			return
		}
		switch tidied, err := s.tidyDue(ctx, onDuty); {
		case err == nil:
			failing = failing && !tidied
		case tidied && !failing && ctx.Err() == nil && !api.Is(err, api.ConditionFailed):
			failing = true
			s.log.Warn("cannot delete the blocks of old files yet, and will keep trying", "error", err)
		}
	}
}

// tidyDue reports whether any draft was due.
func (s *Service) tidyDue(ctx context.Context, onDuty func(context.Context) bool) (some bool, _ error) {
	search := api.Search{
		Filter: attrDue + " <= ?", Params: []api.Value{{Value: record.TimeValue(time.Now())}},
		Limit: new(tidyPage), Bytes: listPageBytes, Passive: true,
	}
	for {
		page, err := s.dueDrafts(ctx, search, onDuty)
		if err != nil {
			return some, err
		}
		some = some || len(page.Records) > 0
		var group errgroup.Group
		group.SetLimit(tidySideBySide)
		for i := range page.Records {
			group.Go(func() error { return s.tidy(ctx, &page.Records[i]) })
		}
		if err := group.Wait(); err != nil || page.Cursor == "" {
			return some, err
		}
		search.Cursor = page.Cursor
	}
}

func (s *Service) dueDrafts(ctx context.Context, search api.Search, onDuty func(context.Context) bool) (api.Page, error) {
	ctx, cancel := context.WithTimeout(ctx, changeTime)
	defer cancel()
	if !slices.Contains(s.records.KnownCollections(), drafts) || !onDuty(ctx) {
		return api.Page{}, nil
	}
	page, err := s.records.Search(ctx, drafts, search)
	if api.Is(err, api.CollectionNotFound) {
		err = nil
	}
	return page, err
}

func (s *Service) tidy(ctx context.Context, r *api.Record) error {
	ctx, cancel := context.WithTimeout(ctx, tidyTime)
	defer cancel()
	dr, err := readDraft(r)
	if err != nil {
		return err
	}
	// This fences off its writer, and lets another server take over if this one dies.
	dr.Ended = true
	if err := s.saveDraft(ctx, dr, s.times.Grace); err != nil {
		return err
	}
	// One from a backup deletes nothing: its file's record may not be back yet.
	if dr.Cluster == s.cluster() {
		if err := s.deleteBlocks(ctx, dr); err != nil {
			return err
		}
	}
	_, err = s.write(ctx, drafts, api.Op{Op: api.Delete, ID: r.ID})
	return err
}

// deleteBlocks need not know whether the commit landed. It spares whatever the file
// has now, and a block that the file lacks now can never come back to it.
func (s *Service) deleteBlocks(ctx context.Context, dr *draft) error {
	d, err := s.Domain(dr.Domain, false)
	if err != nil {
		return err
	}
	v, err := d.current(ctx, dr.Name)
	if err != nil {
		return err
	}
	dropped, err := decodeUnlessEmpty(dr.Dropped)
	if err != nil {
		return err
	}
	kept, err := decodeUnlessEmpty(dr.Kept)
	if err != nil {
		return err
	}

	keys, unused := file.KeysOf(dr.Domain, dr.Name), dropped.Without(&v.layout)
	var batch []string
	for index, layer := range unused.Stored() {
		if index < dr.Deleted {
			continue
		}
		if batch = append(batch, keys.Block(layer, index)); len(batch) < block.MaxList {
			continue
		}
		if err := s.blocks.Delete(ctx, batch); err != nil {
			return err
		}
		batch, dr.Deleted = nil, index+1
		if err := s.saveDraft(ctx, dr, s.times.Grace); err != nil {
			return err
		}
	}
	if err := s.blocks.Delete(ctx, batch); err != nil {
		return err
	}
	if dr.Kept != nil && kept.OnePass() {
		return nil // No block was written twice, so all were committed.
	}
	// Those that were committed are left to the draft that drops them.
	return s.blocks.DeleteAll(ctx, keys.Draft(dr.ID), func(key string) bool { return keys.In(&kept, key) || keys.In(&v.layout, key) })
}

func decodeUnlessEmpty(data []byte) (file.Layout, error) {
	if len(data) == 0 {
		return file.Layout{}, nil
	}
	return file.Decode(data, 2*file.MaxRuns)
}
