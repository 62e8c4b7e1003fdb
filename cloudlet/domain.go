package cloudlet

import (
	"context"
	"errors"
	"net/http"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/remote"
	"github.com/parterre-kv/parterre/internal/rawcall"
)

// Domain is a set of files with its own block size and access rights. It is safe
// for concurrent use.
type Domain struct{ remote remote.Domain }

// In returns the domain of a name, which is up to 64 of a-z, 0-9, - and _. It comes
// into being with its first file.
func In(c *client.Client, name string) *Domain { return &Domain{remote.Domain{Client: c, Name: name}} }

// Name returns the domain's name.
func (d *Domain) Name() string { return d.remote.Name }

// Collection returns the records of the domain's files, to search or to watch. Each
// has the file's name as its id, and the attributes "name", "size" and "modified"
// beside the file's own. Types can be declared there, but no record written.
func (d *Domain) Collection() *client.Collection {
	return d.remote.Client.Collection(api.DomainPrefix + d.remote.Name)
}

// Writers says who may change a domain's files, of those whose tokens reach it.
type Writers string

// The writers that a domain may have.
const (
	WritersAll    Writers = api.WritersAll // with the role write or admin; the default
	WritersAdmins Writers = api.WritersAdmins
	WritersNone   Writers = api.WritersNone
)

// Settings is what can be chosen for a domain.
type Settings struct {
	// BlockSize is the bytes in which files are cached and sent, from 1 KiB to
	// 8 MiB, and 256 KiB by default. A file keeps the size that it was made with.
	BlockSize int     `json:"block_size"`
	Writers   Writers `json:"writers"`
}

// Description is a domain's name and settings.
type Description struct {
	Name string `json:"name"`
	Settings
}

func describe(doc api.Domain) Description {
	return Description{doc.Name, Settings{doc.BlockSize, Writers(doc.Writers)}}
}

// Declare makes the domain, or changes those of its settings that are not zero. It
// is for admins.
func (d *Domain) Declare(ctx context.Context, s Settings) (Description, error) {
	req := d.remote.Request(http.MethodPut, "")
	req.Changes = true
	req.Body, _ = api.Marshal(api.Msgpack, &api.DomainSpec{BlockSize: s.BlockSize, Writers: string(s.Writers)})
	doc, err := remote.Ask[api.Domain](ctx, d.remote.Client, req)
	return describe(doc), err
}

// Describe fails with [client.ErrNotFound] if there is no such domain.
func (d *Domain) Describe(ctx context.Context) (Description, error) {
	doc, err := remote.Ask[api.Domain](ctx, d.remote.Client, d.remote.Request(http.MethodGet, ""))
	return describe(doc), err
}

// Drop deletes the domain, or fails with [client.ErrConflict] unless it is empty. It
// is for admins.
func (d *Domain) Drop(ctx context.Context) error {
	req := d.remote.Request(http.MethodDelete, "")
	req.Changes = true
	_, err := remote.Ask[struct{}](ctx, d.remote.Client, req)
	if failure, ok := errors.AsType[*client.Error](err); ok && failure.MayHaveHappened && failure.Is(client.ErrNotFound) {
		return nil // An earlier attempt did it.
	}
	return err
}

// Domains describes the domains that the client's token reaches, by name.
func Domains(ctx context.Context, c *client.Client) (all []Description, _ error) {
	doc, err := remote.Ask[api.Domains](ctx, c, rawcall.Request{Method: http.MethodGet, Path: "/v1/domains"})
	for _, d := range doc.Domains {
		all = append(all, describe(d))
	}
	return all, err
}
