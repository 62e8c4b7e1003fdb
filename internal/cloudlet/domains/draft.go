package domains

import (
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/block"
	"github.com/parterre-kv/parterre/internal/cloudlet/cache"
	"github.com/parterre-kv/parterre/internal/cloudlet/file"
	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/record"
)

// draft is a record that answers for some blocks. It is written before the first of
// them, and outlives the commit, so whatever a crash interrupts, some record says
// which blocks may have to be deleted.
type draft struct {
	Cluster, Domain, Name string
	ID                    uint64
	// Ended is set once it can take no block and no commit.
	Ended bool

	// Dropped, an encoded layout, is set while a commit may land, and after it has. It
	// has the blocks of the version before that the commit leaves out. Those before
	// the index Deleted are gone.
	Dropped []byte
	Deleted int64
	// Kept has the draft's own blocks that are in Version, once that is known to be committed.
	Kept     []byte
	Version  uint64
	Modified int64 // in Unix nanoseconds

	due     time.Time // when its blocks are looked over
	version uint64    // of its record
}

var draftFormat = pack.Format{Name: "file draft", Version: 1}

const (
	attrDue        = "due"
	attrCommitting = "committing" // the domain, while a commit may land
)

func (dr *draft) committing() bool { return dr.Dropped != nil && !dr.Ended }

func draftID(domain string, d api.Draft) string { return file.KeysOf(domain, d.Name).Draft(d.ID) }

func (dr *draft) id() string { return draftID(dr.Domain, api.Draft{Name: dr.Name, ID: dr.ID}) }

func (d *Domain) newDraft(name string) *draft {
	return &draft{Cluster: d.cluster(), Domain: d.name, Name: name, ID: max(1, rand.Uint64())}
}

func readDraft(r *api.Record) (*draft, error) {
	dr, err := pack.Unmarshal[draft](draftFormat, r.Value)
	if err != nil {
		return nil, api.Problemf(api.Internal, "cannot read draft %s: %v", r.ID, err)
	}
	for _, a := range r.Attrs {
		if a.Name == attrDue && a.Value.Type() == record.Time {
			dr.due = a.Value.Time()
		}
	}
	dr.version = r.Version
	return &dr, nil
}

// loadDraft returns nil for one that is gone.
func (d *Domain) loadDraft(ctx context.Context, wanted api.Draft) (*draft, error) {
	r, err := d.get(ctx, drafts, draftID(d.name, wanted))
	if r == nil {
		return nil, err
	}
	return readDraft(r)
}

// saveDraft makes a draft due after some time. It fails with api.ConditionFailed if
// the record has changed since it was read.
func (s *Service) saveDraft(ctx context.Context, dr *draft, after time.Duration) error {
	if dr.version == 0 {
		if there, err := s.exists(ctx, drafts); err != nil {
			return err
		} else if !there {
			if _, err := s.records.Declare(ctx, drafts, api.Spec{Attributes: map[string]string{attrDue: "time", attrCommitting: "string"}, Repartition: api.Manual}); err != nil {
				return err
			}
		}
	}
	due := time.Now().Add(after)
	attrs := api.Attrs{{Name: attrDue, Value: record.TimeValue(due)}}
	if dr.committing() {
		attrs = append(attrs, api.Attr{Name: attrCommitting, Value: record.StringValue(dr.Domain)})
	}
	version, err := s.write(ctx, drafts, following(dr.version, api.Op{Op: api.Put, ID: dr.id(), Attrs: attrs, Value: new(pack.Marshal(draftFormat, dr))}))
	if err == nil {
		dr.due, dr.version = due, version
	}
	return err
}

func expired(name string) error {
	return refuse(api.Conflict, "the writes to file %s since its last sync are gone: its writer was idle for too long, or gave up", record.Quote(name))
}

// use refuses a draft that has ended, and renews one that is getting old.
func (d *Domain) use(ctx context.Context, wanted api.Draft) error {
	for {
		dr, err := d.loadDraft(ctx, wanted)
		switch {
		case err != nil:
			return err
		case dr == nil || dr.Ended:
			return expired(wanted.Name)
		case dr.committing(): // Readers may know its id, and its blocks may be a version's.
			return refuse(api.Conflict, "file %s is being synced, and takes no more blocks until that is over", record.Quote(wanted.Name))
		case time.Until(dr.due) > d.times.Lease/2:
			return nil
		}
		if err := d.saveDraft(ctx, dr, d.times.Lease); !api.Is(err, api.ConditionFailed) {
			return err
		}
	}
}

// Begin opens a draft, and says what there is under its name.
func (d *Domain) Begin(ctx context.Context, req api.OpenFile) (opened api.OpenedFile, err error) {
	defer func() { err = unapplied(err) }()
	s, err := d.mayWrite(ctx)
	if err != nil {
		return opened, err
	}
	v, err := d.current(ctx, req.Name)
	if err == nil && v.info == nil {
		err = d.checkFree(ctx, req.Name)
	}
	dr := d.newDraft(req.Name)
	if err == nil {
		err = d.saveDraft(ctx, dr, d.times.Lease)
	}
	if err != nil {
		return opened, err
	}
	return api.OpenedFile{File: v.info, Layout: v.layout.Encode(), Draft: dr.ID, BlockSize: s.BlockSize}, nil
}

// Write puts a draft's block in the cache, and returns its receipt.
func (d *Domain) Write(ctx context.Context, b api.FileBlock) (api.FileBlock, error) {
	if err := d.use(ctx, api.Draft{Name: b.Name, ID: b.Draft}); err != nil {
		return api.FileBlock{}, unapplied(err)
	}
	receipt, err := d.blocks.Put(ctx, block.Block{Key: file.KeysOf(d.name, b.Name).Block(layerOf(b), b.Index), Data: b.Data})
	return api.FileBlock{Receipt: string(receipt)}, unapplied(err)
}

// Settle waits until blocks are durable, or lost.
func (d *Domain) Settle(ctx context.Context, req api.Settle) (settled api.Settled, _ error) {
	if len(req.Blocks) > block.MaxList {
		return settled, refuse(api.OverLimit, "at most %d blocks can be settled at a time", block.MaxList)
	}
	keys, pending := file.KeysOf(d.name, req.Name), make([]cache.Pending, len(req.Blocks))
	for i, b := range req.Blocks {
		pending[i] = cache.Pending{Key: keys.Block(layerOf(b), b.Index), Receipt: cache.Receipt(b.Receipt)}
	}
	lost, err := d.blocks.Sync(ctx, pending)
	for i, p := range pending {
		if slices.Contains(lost, p.Key) {
			settled.Lost = append(settled.Lost, i)
		}
	}
	return settled, unapplied(err)
}

// Abandon ends a draft, so that its blocks go soon. One whose commit may yet land is
// left to its lease.
func (d *Domain) Abandon(ctx context.Context, wanted api.Draft) (struct{}, error) {
	dr, err := d.loadDraft(ctx, wanted)
	if dr != nil && !dr.Ended && !dr.committing() {
		dr.Ended = true
		err = d.saveDraft(ctx, dr, d.times.Grace)
	}
	return struct{}{}, err
}
