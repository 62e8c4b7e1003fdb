package domains

import (
	"context"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/file"
)

// Remove deletes a file, if the conditions hold, and returns it as it was.
//
// With a version to match and a request key, a repeat succeeds too, but can give
// only the name and that version.
func (d *Domain) Remove(ctx context.Context, name string, conditions api.Commit, key string) (api.File, error) {
	ctx, cancel := context.WithTimeout(ctx, changeTime)
	defer cancel()
	if _, err := d.mayWrite(ctx); err != nil {
		return api.File{}, err
	}
	if conditions.IfVersion == 0 {
		key = ""
	}
	for {
		v, err := d.current(ctx, name)
		if err != nil {
			return api.File{}, unapplied(err)
		}
		if refusal := file.CheckConditions(name, conditions, v.info); refusal != nil {
			// Versions only rise, so this can succeed only as a repeat.
			if key != "" && (v.info == nil || v.number() > conditions.IfVersion) {
				if err := d.deleteRecord(ctx, name, conditions.IfVersion, key); err == nil || !isMiss(err) {
					return api.File{Name: name, Version: conditions.IfVersion, Attrs: api.Attrs{}}, err
				}
			}
			return api.File{}, unapplied(refusal)
		}
		if v.info == nil {
			return api.File{}, d.NoFile(name)
		}
		if err := d.remove(ctx, v, key); !isMiss(err) {
			return *v.info, err
		}
	}
}

func isMiss(err error) bool {
	return api.Is(err, api.ConditionFailed) || api.Is(err, api.NotFound) || api.Is(err, api.CollectionNotFound)
}

// remove first leaves a draft to answer for the blocks.
func (d *Domain) remove(ctx context.Context, v version, key string) error {
	dr := d.newDraft(v.info.Name)
	dr.Ended, dr.Dropped, dr.Kept = true, v.layout.Encode(), (&file.Layout{BlockSize: v.layout.BlockSize}).Encode()
	if err := d.conclude(ctx, v); err != nil {
		return err
	}
	if err := d.saveDraft(ctx, dr, d.times.Grace); err != nil {
		return unapplied(err)
	}
	err := d.deleteRecord(ctx, v.info.Name, v.number(), key)
	if err != nil && surelyFailed(err) {
		_, _ = d.write(ctx, drafts, api.Op{Op: api.Delete, ID: dr.id()}) // Left, it could cut a reader's time short.
	}
	return err
}

func (d *Domain) deleteRecord(ctx context.Context, name string, version uint64, key string) error {
	_, err := d.writeOnce(ctx, d.collection, api.Op{Op: api.Delete, ID: name, IfVersion: version}, key)
	return err
}
