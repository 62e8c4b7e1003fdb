package meta

import (
	"slices"

	"github.com/parterre-kv/parterre/internal/record"
)

// MaxTokens is how many access tokens a cluster may have.
const MaxTokens = 4096

// Token is what the cluster knows of an access token, which is not enough to use it.
type Token struct {
	Name                    string
	Hash                    [32]byte // of its text
	Issuer                  [20]byte // stands for the cluster secret that it was made under
	Role                    string
	Collections, Namespaces []string
	Domains                 []string `msgpack:",omitempty"`
	Created                 int64    // Unix milliseconds
}

// Tokens returns the tokens, oldest first. The slice is replaced, never changed.
func (c *Catalog) Tokens() []Token { return c.tokens }

// grant also forgets the tokens of earlier secrets, which no server takes.
func (c *Catalog) grant(t *Token) Outcome {
	c.tokens = slices.DeleteFunc(slices.Clone(c.tokens), func(u Token) bool { return u.Issuer != t.Issuer })
	switch i := slices.IndexFunc(c.tokens, func(u Token) bool { return u.Name == t.Name }); {
	case i >= 0 && c.tokens[i].Hash != t.Hash:
		return refuse(Conflict, "there is already a token named %s", record.Quote(t.Name))
	case i >= 0:
	case slices.ContainsFunc(c.tokens, func(u Token) bool { return u.Hash == t.Hash }):
		return refuse(Conflict, "that token already has another name")
	case len(c.tokens) >= MaxTokens:
		return refuse(Full, "a cluster may have at most %d tokens", MaxTokens)
	default:
		c.tokens = append(c.tokens, *t)
	}
	return Outcome{}
}

// revoke goes by hash, so a late repeat spares a later token of the same name.
func (c *Catalog) revoke(hash [32]byte) {
	c.tokens = slices.DeleteFunc(slices.Clone(c.tokens), func(t Token) bool { return t.Hash == hash })
}
