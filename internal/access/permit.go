// Package access decides who may ask what of a server's port for clients.
package access

import (
	"context"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

// NamespacePrefix starts the name of each collection that holds Basil's records.
const NamespacePrefix = "basil:"

var roles = []string{api.RoleRead, api.RoleWrite, api.RoleAdmin}

// Permit is what one caller may do.
type Permit struct {
	access api.Access
	valid  context.Context // ends when the token is revoked
	revoke context.CancelFunc
}

// unbounded is the permit of the root token, and of everyone where there is no secret.
var unbounded = &Permit{access: api.Access{Role: api.RoleAdmin}, valid: context.Background()}

// Needs refuses a caller whose role is less than the one given.
func (p *Permit) Needs(role string) error {
	if slices.Index(roles, p.access.Role) >= slices.Index(roles, role) {
		return nil
	}
	return refuse(api.Denied, "this takes the role %s, and token %s has the role %s", role, record.Quote(p.access.Name), p.access.Role)
}

// Limited reports whether the caller is kept to certain collections, namespaces or domains.
func (p *Permit) Limited() bool {
	return len(p.access.Collections)+len(p.access.Namespaces)+len(p.access.Domains) > 0
}

// WholeCluster refuses a limited caller.
func (p *Permit) WholeCluster() error {
	if !p.Limited() {
		return nil
	}
	return refuse(api.Denied, "this concerns the whole cluster, and token %s is limited to certain collections, namespaces or domains", record.Quote(p.access.Name))
}

// Collection refuses a caller that may not reach a collection. The refusal does
// not depend on whether there is one of that name.
func (p *Permit) Collection(name string) error {
	if namespace, ok := strings.CutPrefix(name, NamespacePrefix); ok {
		return p.Namespace(namespace)
	}
	if domain, ok := strings.CutPrefix(name, api.DomainPrefix); ok {
		return p.Domain(domain)
	}
	return p.among(p.access.Collections, "collection", name)
}

// Namespace is like Collection, for a namespace of Basil.
func (p *Permit) Namespace(name string) error { return p.among(p.access.Namespaces, "namespace", name) }

// Domain is like Collection, for a domain of files.
func (p *Permit) Domain(name string) error { return p.among(p.access.Domains, "domain", name) }

func (p *Permit) among(names []string, kind, name string) error {
	if !p.Limited() || slices.Contains(names, name) {
		return nil
	}
	return refuse(api.Denied, "token %s is not for %s %s", record.Quote(p.access.Name), kind, record.Quote(name))
}

// OnRevoke calls end if the token is revoked, or has been, before stop is called.
func (p *Permit) OnRevoke(end func()) (stop func() bool) { return context.AfterFunc(p.valid, end) }

// Revoked refuses a caller whose token has been revoked since it was let in.
func (p *Permit) Revoked() error {
	if p.valid.Err() == nil {
		return nil
	}
	return refuse(api.Unauthorized, "token %s has been revoked", record.Quote(p.access.Name))
}

func refuse(code api.Code, format string, args ...any) error {
	p := api.Problemf(code, format, args...)
	p.Outcome = api.NotApplied
	return p
}
