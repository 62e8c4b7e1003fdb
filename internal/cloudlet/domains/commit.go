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

// changeTime bounds the change of a file's record. It is well within Times.Grace, so
// the change has landed or failed before its draft can come due.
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
	c := commit{Domain: d, req: req, layout: layout}
	for {
		if info, err := c.try(ctx); !errors.Is(err, errOvertaken) {
			return info, err
		}
	}
}

var errOvertaken = errors.New("a record changed between its reading and its writing")

type commit struct {
	*Domain
	req    api.Commit
	layout file.Layout
	// failedAt is the version of the draft's record, if this call wrote it and then
	// surely did not write the file's.
	failedAt uint64
}

func (c *commit) try(ctx context.Context) (api.File, error) {
	name := c.req.Draft.Name
	dr, err := c.loadDraft(ctx, c.req.Draft)
	if err != nil {
		return api.File{}, err
	}
	v, err := c.current(ctx, name)
	switch {
	case err != nil:
		return api.File{}, err
	case v.info != nil && v.draft == c.req.Draft.ID:
		if dr != nil && !dr.Ended {
			c.end(ctx, dr, *v.info)
		}
		return *v.info, nil
	case dr == nil || dr.Ended && dr.Version == 0:
		return api.File{}, expired(name)
	case dr.Version != 0:
		return c.describe(dr.Version, time.Unix(0, dr.Modified)), nil
	case dr.Dropped != nil && dr.Base != v.number() && dr.version != c.failedAt:
		// To go on could bring back a version whose blocks are being deleted.
		p := api.Problemf(api.ConditionFailed, "another writer has changed file %s, before or after an earlier try of this sync", record.Quote(name))
		p.Outcome = api.Unknown
		return api.File{}, p
	}
	if err := c.check(ctx, v); err != nil {
		return api.File{}, unapplied(err)
	}

	dropped := v.layout.Without(&c.layout)
	dropped.BlockSize = cmp.Or(dropped.BlockSize, c.layout.BlockSize)
	dr.Dropped, dr.Base = dropped.Encode(), v.number()
	if err := c.saveDraft(ctx, dr, c.times.Lease); err != nil {
		return api.File{}, overtaken(err)
	}
	now := time.Now()
	version, err := c.write(ctx, c.collection, following(v.number(), c.op(now)))
	if err != nil {
		c.failedAt = dr.version
		return api.File{}, overtaken(err)
	}
	info := c.describe(version, now)
	c.end(ctx, dr, info)
	return info, nil
}

func overtaken(err error) error {
	if api.Is(err, api.ConditionFailed) {
		return errOvertaken
	}
	return err
}

// check says why the commit may not follow a version.
func (c *commit) check(ctx context.Context, v version) error {
	name := c.req.Draft.Name
	if _, err := c.mayWrite(ctx); err != nil {
		return err
	}
	if err := file.CheckConditions(name, c.req, v.info); err != nil {
		return err
	}
	if added := c.layout.Without(&v.layout); !added.Only(c.req.Draft.ID) {
		return api.Problemf(api.ConditionFailed, "file %s no longer has the blocks that this writer builds on", record.Quote(name))
	}
	if v.info != nil {
		return nil
	}
	if err := c.provide(ctx); err != nil {
		return err
	}
	return c.checkFree(ctx, name)
}

func (c *commit) op(now time.Time) api.Op {
	name := c.req.Draft.Name
	return api.Op{
		Op: api.Put, ID: name, Value: new(pack.Marshal(fileFormat, &fileValue{c.req.Draft.ID, c.req.Layout})),
		Attrs: append(slices.Clone(c.req.Attrs),
			api.Attr{Name: api.AttrName, Value: record.StringValue(name)},
			api.Attr{Name: api.AttrSize, Value: record.IntValue(c.layout.Size)},
			api.Attr{Name: api.AttrModified, Value: record.TimeValue(now)}),
	}
}

func (c *commit) describe(version uint64, modified time.Time) api.File {
	return api.File{Name: c.req.Draft.Name, Version: version, Size: c.layout.Size, Modified: modified.UTC(), Attrs: append(api.Attrs{}, c.req.Attrs...)}
}

// end has the draft come due soon. If that fails, it does when its lease is over.
func (c *commit) end(ctx context.Context, dr *draft, info api.File) {
	kept := c.layout.Of(dr.ID)
	dr.Ended, dr.Kept, dr.Version, dr.Modified = true, kept.Encode(), info.Version, info.Modified.UnixNano()
	_ = c.saveDraft(ctx, dr, c.times.Grace)
}

// Remove deletes a file, if the conditions hold, and returns it as it was.
func (d *Domain) Remove(ctx context.Context, name string, conditions api.Commit) (api.File, error) {
	ctx, cancel := context.WithTimeout(ctx, changeTime)
	defer cancel()
	if _, err := d.mayWrite(ctx); err != nil {
		return api.File{}, err
	}
	for {
		v, err := d.current(ctx, name)
		if err == nil {
			err = file.CheckConditions(name, conditions, v.info)
		}
		if err == nil && v.info == nil {
			err = d.NoFile(name)
		}
		if err == nil {
			dr := d.newDraft(name)
			dr.Ended, dr.Dropped = true, v.layout.Encode()
			err = d.saveDraft(ctx, dr, d.times.Grace)
		}
		if err != nil {
			return api.File{}, unapplied(err)
		}
		_, err = d.write(ctx, d.collection, api.Op{Op: api.Delete, ID: name, IfVersion: v.number()})
		if !api.Is(err, api.ConditionFailed) && !api.Is(err, api.NotFound) {
			return *v.info, err
		}
	}
}
