package domains

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/record"
)

// Domain is one domain, which need not exist, as one caller may use it.
type Domain struct {
	*Service
	name, collection string
	admin            bool
}

// Domain returns the domain of a name, for an admin or for anyone else.
func (s *Service) Domain(name string, admin bool) (*Domain, error) {
	if err := api.CheckDomain(name); err != nil {
		return nil, unapplied(err)
	}
	return &Domain{s, name, api.DomainPrefix + name, admin}, nil
}

// Names lists the domains.
func (s *Service) Names(ctx context.Context) (names []string, _ error) {
	all, err := s.records.Collections(ctx)
	for _, collection := range all.Collections {
		if name, ok := strings.CutPrefix(collection, api.DomainPrefix); ok && api.CheckDomain(name) == nil {
			names = append(names, name)
		}
	}
	return names, err
}

var settingsFormat = pack.Format{Name: "domain", Version: 1}

type stored struct {
	BlockSize int
	Writers   string
	// Closing, unless 0, keeps commits out. It is when a drop began, in Unix milliseconds.
	Closing int64
}

// settings returns the usual ones, at version 0, unless others were declared.
func (d *Domain) settings(ctx context.Context) (s stored, version uint64, _ error) {
	r, err := d.get(ctx, settings, d.name)
	if r == nil {
		return stored{BlockSize: api.DefaultBlockSize, Writers: api.WritersAll}, 0, err
	}
	if s, err = pack.Unmarshal[stored](settingsFormat, r.Value); err != nil {
		return s, 0, api.Problemf(api.Internal, "cannot read the settings of domain %s: %v", d.name, err)
	}
	return s, r.Version, nil
}

// Describe fails with api.NotFound unless the domain has been declared or written to.
func (d *Domain) Describe(ctx context.Context) (api.Domain, error) {
	if there, err := d.exists(ctx, d.collection); !there {
		return api.Domain{}, cmp.Or(err, d.missing())
	}
	s, _, err := d.settings(ctx)
	return api.Domain{Name: d.name, BlockSize: s.BlockSize, Writers: s.Writers}, err
}

func (d *Domain) missing() error {
	return refuse(api.NotFound, "there is no domain %s", record.Quote(d.name))
}

// Declare makes the domain, or changes it. Files keep the block size that they have.
func (d *Domain) Declare(ctx context.Context, spec api.DomainSpec) (api.Domain, error) {
	switch {
	case spec.BlockSize != 0 && (spec.BlockSize < api.MinBlockSize || spec.BlockSize > api.MaxBlockSize):
		return api.Domain{}, refuse(api.OverLimit, "a block has from %d KiB to %d MiB, not %d bytes", api.MinBlockSize>>10, api.MaxBlockSize>>20, spec.BlockSize)
	case !slices.Contains([]string{"", api.WritersAll, api.WritersAdmins, api.WritersNone}, spec.Writers):
		return api.Domain{}, refuse(api.BadRequest, "a domain's writers are all, admins or none, not %s", record.Quote(spec.Writers))
	}
	if err := d.provide(ctx); err != nil {
		return api.Domain{}, err
	}
	s, err := d.amend(ctx, func(s *stored) error {
		s.BlockSize, s.Writers = cmp.Or(spec.BlockSize, s.BlockSize), cmp.Or(spec.Writers, s.Writers)
		return d.reopen(s)
	})
	return api.Domain{Name: d.name, BlockSize: s.BlockSize, Writers: s.Writers}, err
}

// amend changes the settings, and again if another server came between.
func (d *Domain) amend(ctx context.Context, change func(*stored) error) (stored, error) {
	for {
		s, version, err := d.settings(ctx)
		if err == nil {
			err = change(&s)
		}
		if err == nil {
			_, err = d.write(ctx, settings, following(version, api.Op{Op: api.Put, ID: d.name, Value: new(pack.Marshal(settingsFormat, &s))}))
		}
		if !api.Is(err, api.ConditionFailed) {
			return s, err
		}
	}
}

// DeclareAttributes adds to the domain's collection, which it makes first.
func (d *Domain) DeclareAttributes(ctx context.Context, spec api.Spec) (api.Collection, error) {
	_, err := d.mayWrite(ctx)
	if err == nil {
		err = d.provide(ctx)
	}
	if err != nil {
		return api.Collection{}, err
	}
	return d.records.Declare(ctx, d.collection, spec)
}

// following makes op depend on a version, or on there being none.
func following(version uint64, op api.Op) api.Op {
	op.IfVersion, op.IfAbsent = version, version == 0
	return op
}

// provide makes the domain's collection, unless it exists.
func (d *Domain) provide(ctx context.Context) error {
	if there, err := d.exists(ctx, d.collection); there || err != nil {
		return err
	}
	names, err := d.Names(ctx)
	if err != nil {
		return err
	}
	if len(names) >= maxDomains && !slices.Contains(names, d.name) {
		return refuse(api.OverLimit, "a cluster may have at most %d domains", maxDomains)
	}
	_, err = d.records.Declare(ctx, d.collection, api.Spec{Attributes: map[string]string{api.AttrName: "string", api.AttrSize: "int", api.AttrModified: "time"}})
	return err
}

// mayWrite returns the settings, if they let the caller change the domain's files.
func (d *Domain) mayWrite(ctx context.Context) (stored, error) {
	switch s, _, err := d.settings(ctx); {
	case err != nil:
		return s, unapplied(err)
	case s.Writers == api.WritersNone:
		return s, refuse(api.Forbidden, "domain %s is read-only: its writers are none", record.Quote(d.name))
	case s.Writers == api.WritersAdmins && !d.admin:
		return s, refuse(api.Denied, "only admins may write in domain %s", record.Quote(d.name))
	default:
		return s, d.unlessClosing(s)
	}
}
