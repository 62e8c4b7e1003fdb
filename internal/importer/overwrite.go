package importer

import (
	"context"
	"errors"
	"fmt"
	"maps"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/infer"
	"github.com/parterre-kv/parterre/internal/record"
)

// CheckOverwrite keeps ids that nobody chose from replacing another file's
// records. The same file, or a corrected one, may replace its own.
func (im *Import) CheckOverwrite(ctx context.Context, in *client.Collection) error {
	numbered := len(im.key) == 0 && !im.opts.NumberRows
	if im.existing.Name == "" || !numbered && !im.guessedKey {
		return nil
	}
	stored, same, err := im.compareFirst(ctx, in)
	switch {
	case err != nil || 2*same > stored || numbered && stored == 0:
		return err
	case numbered:
		return fmt.Errorf("no column gives ids, so the rows would be numbered from 1, and replace other records that %s has under those numbers; name the ids with --id, import into another collection, or replace them with --number-rows",
			record.Quote(in.Name()))
	}
	for id, err := range in.IDs(ctx, client.Query{PageSize: api.MaxPage}) {
		if err != nil {
			return err
		}
		if _, claimed := im.claims[id]; claimed {
			name := im.Summary.ID[0]
			return fmt.Errorf("%s seems to give the ids, and would then replace records that %s has, such as %s; confirm that with --id %s, or name other columns",
				record.Quote(name), record.Quote(in.Name()), record.Quote(id), infer.ShellWord(name))
		}
	}
	return nil
}

// compareFirst counts the file's first ids that are stored, and those of them whose records are the file's.
func (im *Import) compareFirst(ctx context.Context, in *client.Collection) (stored, same int, err error) {
	for _, rec := range im.first {
		old, err := in.Get(ctx, rec.ID())
		if errors.Is(err, client.ErrNotFound) {
			continue
		} else if err != nil {
			return 0, 0, err
		}
		if stored++; maps.Equal(old.Attrs, im.attrs(rec, client.Attrs{})) {
			same++
		}
	}
	return stored, same, nil
}
