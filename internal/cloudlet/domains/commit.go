package domains

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/file"
	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/record"
)

// changeTime bounds one call's change of a file's record.
const changeTime = 30 * time.Second

// Commit makes a draft the file's next version. A repeat has the first one's answer.
func (d *Domain) Commit(ctx context.Context, req api.Commit) (api.File, error) {
	ctx, cancel := context.WithTimeout(ctx, changeTime)
	defer cancel()
	layout, err := file.Decode(req.Layout, file.MaxRuns)
	if err != nil {
		return api.File{}, refuse(api.BadRequest, "%v", err)
	}
	if err := api.CheckFileAttrs(req.Attrs); err != nil {
		return api.File{}, unapplied(err)
	}
	c := commit{d, req, layout}
	for {
		if info, err := c.try(ctx); !errors.Is(err, errOvertaken) {
			return info, err
		}
	}
}

var errOvertaken = errors.New("a record changed between its reading and its writing")

func overtaken(err error) error {
	if api.Is(err, api.ConditionFailed) {
		return errOvertaken
	}
	return err
}

type commit struct {
	*Domain
	req    api.Commit
	layout file.Layout
}

func (c *commit) try(ctx context.Context) (api.File, error) {
	name := c.req.Draft.Name
	v, err := c.current(ctx, name)
	if err != nil {
		return api.File{}, err
	}
	if v.info != nil && v.draft == c.req.Draft.ID {
		_ = c.conclude(ctx, v)
		return *v.info, nil
	}
	// An earlier try that had landed and been replaced by now is in the draft.
	dr, err := c.loadDraft(ctx, c.req.Draft)
	switch {
	case err != nil:
		return api.File{}, err
	case dr == nil || dr.Ended && dr.Version == 0:
		return api.File{}, expired(name)
	case dr.Version != 0:
		return c.describe(dr.Version, time.Unix(0, dr.Modified)), nil
	}
	if err := c.check(ctx, v); err != nil {
		return api.File{}, unapplied(err)
	}
	if err := c.conclude(ctx, v); err != nil {
		return api.File{}, err
	}

	first := dr.Dropped == nil
	dropped := v.layout.Without(&c.layout)
	dropped.BlockSize = cmp.Or(dropped.BlockSize, c.layout.BlockSize)
	dr.Dropped = dropped.Encode()
	if err := c.saveDraft(ctx, dr, c.times.Lease); err != nil {
		return api.File{}, overtaken(err)
	}
	next, err := c.replace(ctx, v)
	if err != nil {
		if first && surelyFailed(err) {
			dr.Dropped = nil
			_ = c.saveDraft(ctx, dr, c.times.Lease) // If this fails, the draft only lingers.
		}
		return api.File{}, overtaken(err)
	}
	_ = c.end(ctx, dr, next) // If this fails, whoever replaces the version does it.
	return *next.info, nil
}

// check says why the commit may not follow a version.
func (c *commit) check(ctx context.Context, v version) error {
	name := c.req.Draft.Name
	if err := file.CheckConditions(name, c.req, v.info); err != nil {
		return err
	}
	if added := c.layout.Without(&v.layout); !added.Only(c.req.Draft.ID) {
		return api.Problemf(api.ConditionFailed, "file %s no longer has the blocks that this writer builds on", record.Quote(name))
	}
	if v.info != nil {
		return nil
	}
	return c.checkFree(ctx, name)
}

// replace writes the file's record. It asks for leave only now that the draft shows
// the commit; see Drop.
func (c *commit) replace(ctx context.Context, v version) (version, error) {
	_, err := c.mayWrite(ctx)
	if err == nil && v.info == nil {
		err = c.provide(ctx)
	}
	if err != nil {
		return v, unapplied(err)
	}
	name, now := c.req.Draft.Name, time.Now()
	number, err := c.write(ctx, c.collection, following(v.number(), api.Op{
		Op: api.Put, ID: name, Value: new(pack.Marshal(fileFormat, &fileValue{c.req.Draft.ID, c.req.Layout})),
		Attrs: append(slices.Clone(c.req.Attrs),
			api.Attr{Name: api.AttrName, Value: record.StringValue(name)},
			api.Attr{Name: api.AttrSize, Value: record.IntValue(c.layout.Size)},
			api.Attr{Name: api.AttrModified, Value: record.TimeValue(now)}),
	}))
	return version{new(c.describe(number, now)), c.layout, c.req.Draft.ID}, err
}

func (c *commit) describe(version uint64, modified time.Time) api.File {
	return api.File{Name: c.req.Draft.Name, Version: version, Size: c.layout.Size, Modified: modified.UTC(), Attrs: append(api.Attrs{}, c.req.Attrs...)}
}

// conclude sees that the draft of a version knows that it was committed. That comes
// before the version goes, or a repeat of its commit could bring it back without its blocks.
func (d *Domain) conclude(ctx context.Context, v version) error {
	for v.info != nil {
		dr, err := d.loadDraft(ctx, api.Draft{Name: v.info.Name, ID: v.draft})
		if dr != nil && !dr.Ended {
			err = d.end(ctx, dr, v)
		}
		if !api.Is(err, api.ConditionFailed) {
			return unapplied(err)
		}
	}
	return nil
}

// end notes the version that a draft has become, and has it come due soon.
func (d *Domain) end(ctx context.Context, dr *draft, v version) error {
	kept := v.layout.Of(dr.ID)
	dr.Ended, dr.Kept, dr.Version, dr.Modified = true, kept.Encode(), v.info.Version, v.info.Modified.UnixNano()
	return d.saveDraft(ctx, dr, d.times.Grace)
}
