package access

import (
	"context"
	"crypto/sha256"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/secret"
)

const (
	maxTokenName = 64
	maxReach     = 64 // collections of one token; and namespaces, and domains
)

// Catalog is where a cluster keeps its tokens. Its errors are *api.Problem.
type Catalog interface {
	// Tokens returns this server's copy, and a channel that is closed when that may
	// have changed. While the server starts, it has none.
	Tokens() (tokens []meta.Token, changed <-chan struct{})
	// RefreshTokens brings the copy up to date.
	RefreshTokens(ctx context.Context) error
	// AmendTokens commits a command, and brings the copy up to date.
	AmendTokens(ctx context.Context, command meta.Command) error
}

// Tokens makes, checks and revokes the tokens of a cluster with a secret.
type Tokens struct {
	catalog   Catalog
	root      *secret.Token
	rootHash  [sha256.Size]byte
	authority []byte
	wanted    chan struct{} // has an item while someone waits for next

	mu      sync.Mutex
	permits map[[sha256.Size]byte]*Permit
	stale   <-chan struct{} // closed once permits may be behind the catalog
	next    *refresh        // has not begun
}

// NewTokens returns the tokens that were made under s. Call Run.
func NewTokens(s *secret.Secret, catalog Catalog) *Tokens {
	root := s.Root()
	t := &Tokens{
		catalog: catalog, root: root, rootHash: root.Hash(), authority: s.Authority(),
		wanted: make(chan struct{}, 1), next: newRefresh(),
	}
	t.load()
	return t
}

// Authority returns the certificate of the servers' authority, as PEM.
func (t *Tokens) Authority() []byte { return t.authority }

// current leaves out the tokens of an earlier secret.
func (t *Tokens) current() ([]meta.Token, <-chan struct{}) {
	all, changed := t.catalog.Tokens()
	return slices.DeleteFunc(slices.Clone(all), func(m meta.Token) bool { return m.Issuer != t.root.Issuer() }), changed
}

func describe(m meta.Token) api.AccessToken {
	return api.AccessToken{
		Access:  api.Access{Name: m.Name, Role: m.Role, Collections: m.Collections, Namespaces: m.Namespaces, Domains: m.Domains},
		Created: time.UnixMilli(m.Created).UTC(),
	}
}

func sameAccess(a, b api.Access) bool {
	return a.Name == b.Name && a.Role == b.Role && slices.Equal(a.Collections, b.Collections) &&
		slices.Equal(a.Namespaces, b.Namespaces) && slices.Equal(a.Domains, b.Domains)
}

// List describes every token.
func (t *Tokens) List(ctx context.Context) (api.AccessTokens, error) {
	list := api.AccessTokens{Tokens: []api.AccessToken{}}
	if err := t.catalog.RefreshTokens(ctx); err != nil {
		return list, err
	}
	tokens, _ := t.current()
	for _, m := range tokens {
		list.Tokens = append(list.Tokens, describe(m))
	}
	return list, nil
}

// Create adds a token.
func (t *Tokens) Create(ctx context.Context, g api.Grant) (api.AccessToken, error) {
	if err := checkGrant(g); err != nil {
		return api.AccessToken{}, err
	}
	m := meta.Token{
		Name: g.Name, Issuer: t.root.Issuer(), Role: g.Role, Created: time.Now().UnixMilli(),
		Collections: slices.Compact(slices.Sorted(slices.Values(g.Collections))),
		Namespaces:  slices.Compact(slices.Sorted(slices.Values(g.Namespaces))),
		Domains:     slices.Compact(slices.Sorted(slices.Values(g.Domains))),
	}
	made := describe(m)
	if copy(m.Hash[:], g.Hash) == 0 {
		token := t.root.Sibling()
		m.Hash, made.Token = token.Hash(), token.Reveal()
	}
	if err := t.catalog.AmendTokens(ctx, meta.Command{Grant: &m}); err != nil {
		return api.AccessToken{}, err
	}
	// The catalog takes a known name and hash for a retry, and changes nothing.
	if p, _ := t.lookUp(m.Hash); p != nil && !sameAccess(p.access, made.Access) {
		return api.AccessToken{}, refuse(api.Conflict, "there is already a token named %s, which allows something else", record.Quote(g.Name))
	}
	return made, nil
}

// Revoke ends a token.
func (t *Tokens) Revoke(ctx context.Context, name string) (api.AccessToken, error) {
	if err := t.catalog.RefreshTokens(ctx); err != nil {
		return api.AccessToken{}, err
	}
	tokens, _ := t.current()
	i := slices.IndexFunc(tokens, func(m meta.Token) bool { return m.Name == name })
	if i < 0 {
		return api.AccessToken{}, refuse(api.NotFound, "there is no token named %s", record.Quote(secret.Redact(name)))
	}
	return describe(tokens[i]), t.catalog.AmendTokens(ctx, meta.Command{Revoke: &tokens[i].Hash})
}

func checkGrant(g api.Grant) error {
	switch {
	case g.Name == "" || len(g.Name) > maxTokenName || !utf8.ValidString(g.Name) || strings.ContainsFunc(g.Name, unicode.IsControl):
		return refuse(api.BadRequest, "a token's name is 1 to %d bytes of UTF-8 without control characters", maxTokenName)
	case !slices.Contains(roles, g.Role):
		return refuse(api.BadRequest, "a token's role is read, write or admin, not %s", record.Quote(g.Role))
	case g.Hash != nil && len(g.Hash) != sha256.Size:
		return refuse(api.BadRequest, "a token's hash has %d bytes, not %d", sha256.Size, len(g.Hash))
	case max(len(g.Collections), len(g.Namespaces), len(g.Domains)) > maxReach:
		return refuse(api.OverLimit, "a token may name at most %d collections, %[1]d namespaces and %[1]d domains", maxReach)
	case len(g.Collections)+len(g.Namespaces)+len(g.Domains) == 0 && (g.Collections != nil || g.Namespaces != nil || g.Domains != nil):
		// A list that came out empty by mistake must not give the run of the cluster.
		return refuse(api.BadRequest, "the token is limited to nothing; for one without limits, leave collections, namespaces and domains out")
	}
	for _, name := range g.Collections {
		if strings.HasPrefix(name, NamespacePrefix) {
			return refuse(api.BadRequest, "collection %s is Basil's; limit the token to its namespace instead", record.Quote(name))
		}
		if strings.HasPrefix(name, api.DomainPrefix) {
			return refuse(api.BadRequest, "collection %s has a domain's files; limit the token to that domain instead", record.Quote(name))
		}
		if name == "" || len(name) > api.MaxName || !utf8.ValidString(name) {
			return refuse(api.BadRequest, "a collection's name is 1 to %d bytes of UTF-8, not %s", api.MaxName, record.Quote(name))
		}
	}
	for _, name := range g.Domains {
		if err := api.CheckDomain(name); err != nil {
			return refuse(api.BadRequest, "%v", err)
		}
	}
	for _, name := range g.Namespaces {
		if err := api.CheckNamespace(name); err != nil {
			return refuse(api.BadRequest, "%v", err)
		}
	}
	return nil
}
