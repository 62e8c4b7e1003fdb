package domains

import (
	"context"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/file"
	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/record"
)

// version is a file as its record has it. The zero version is no file.
type version struct {
	info   *api.File
	layout file.Layout
	draft  uint64 // that made it
}

func (v version) number() uint64 {
	if v.info == nil {
		return 0
	}
	return v.info.Version
}

var fileFormat = pack.Format{Name: "file", Version: 1}

// fileValue is the value of a file's record.
type fileValue struct {
	Draft  uint64
	Layout []byte
}

func (d *Domain) current(ctx context.Context, name string) (v version, _ error) {
	if err := api.CheckFileName(name); err != nil {
		return v, err
	}
	r, err := d.get(ctx, d.collection, name)
	if r == nil {
		return v, err
	}
	value, err := pack.Unmarshal[fileValue](fileFormat, r.Value)
	if err == nil {
		v.layout, err = file.Decode(value.Layout, file.MaxRuns)
	}
	if err != nil {
		return v, api.Problemf(api.Internal, "cannot read the record of file %s: %v", record.Quote(name), err)
	}
	v.info, v.draft = new(api.FileOf(r)), value.Draft
	return v, nil
}

// Open says what there is under a name.
func (d *Domain) Open(ctx context.Context, req api.OpenFile) (opened api.OpenedFile, _ error) {
	v, err := d.current(ctx, req.Name)
	switch {
	case err != nil:
	case v.info != nil:
		opened.File, opened.Layout = v.info, v.layout.Encode()
	default:
		opened.Folder, err = d.hasFiles(ctx, req.Name+"/")
	}
	return opened, err
}

// NoFile is the error for a name that is no file's.
func (d *Domain) NoFile(name string) error {
	return refuse(api.NotFound, "domain %s has no file %s", record.Quote(d.name), record.Quote(name))
}

func layerOf(b api.FileBlock) file.Layer { return file.Layer{Draft: b.Draft, Pass: b.Pass} }

// Read returns a block of any version that still has it.
func (d *Domain) Read(ctx context.Context, b api.FileBlock) (api.BlockData, error) {
	key := file.KeysOf(d.name, b.Name).Block(layerOf(b), b.Index)
	found, err := d.blocks.Get(ctx, key)
	if !api.Is(err, api.NotFound) {
		return api.BlockData{Data: found.Data}, err
	}
	switch v, err := d.current(ctx, b.Name); {
	case err != nil:
		return api.BlockData{}, err
	case v.layout.At(b.Index) != layerOf(b):
		return api.BlockData{}, api.Problemf(api.ConditionFailed, "file %s has been replaced or removed since it was opened", record.Quote(b.Name))
	}
	return api.BlockData{}, api.Problemf(api.Internal,
		"the lower tier lacks block %s of file %s; is --cache-tier what it was when the file was written?", key, record.Quote(b.Name))
}
