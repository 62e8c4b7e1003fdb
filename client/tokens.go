package client

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
)

const (
	tokensPath    = "/v1/tokens"
	authorityPath = "/ca.pem"
)

// Role says what a token may do.
type Role string

// Each role may do all that those before it may.
const (
	// RoleRead may get, search, watch and describe.
	RoleRead Role = api.RoleRead
	// RoleWrite may also write records, and make and declare collections.
	RoleWrite Role = api.RoleWrite
	// RoleAdmin may also drop and repartition collections and, unless its token is
	// limited, manage tokens, servers and backups.
	RoleAdmin Role = api.RoleAdmin
)

// Access is what a token allows.
type Access struct {
	// Name tells the token from the others, and is no secret.
	Name string `json:"name"`
	Role Role   `json:"role"`
	// Unless all three are nil, the token reaches only these collections, which need
	// not exist, these namespaces of Basil, and these domains of files.
	Collections []string `json:"collections,omitempty"`
	Namespaces  []string `json:"namespaces,omitempty"`
	Domains     []string `json:"domains,omitempty"`
}

// TokenInfo is what a cluster knows of a token, which is not enough to use it.
type TokenInfo struct {
	Access
	Created time.Time `json:"created"`
}

// CreateToken returns a new value for [Config.Token], which cannot be had again.
// It is good at every server at once.
func (c *Client) CreateToken(ctx context.Context, a Access) (string, error) {
	switch {
	case c.transport.token == nil:
		return "", errorf(api.Unauthorized, "making a token takes an admin's token, or the cluster's secret")
	case len(a.Collections)+len(a.Namespaces)+len(a.Domains) == 0 && (a.Collections != nil || a.Namespaces != nil || a.Domains != nil):
		return "", invalidf("the token is limited to nothing; for one without limits, leave Collections, Namespaces and Domains nil")
	}
	// The token is made here, so that a retry asks for the same one.
	token := c.transport.token.Sibling()
	hash := token.Hash()
	req := &request{method: http.MethodPost, path: tokensPath, key: newKey()}
	req.setBody(api.Marshal(api.Msgpack, &api.Grant{
		Access: api.Access{Name: a.Name, Role: string(a.Role), Collections: a.Collections, Namespaces: a.Namespaces, Domains: a.Domains}, Hash: hash[:],
	}))
	if _, err := ask[api.AccessToken](ctx, c, req); err != nil {
		return "", err
	}
	return token.Reveal(), nil
}

// Tokens describes the cluster's tokens, oldest first.
func (c *Client) Tokens(ctx context.Context) ([]TokenInfo, error) {
	doc, err := ask[api.AccessTokens](ctx, c, &request{method: http.MethodGet, path: tokensPath, brief: true})
	return convert(doc.Tokens, func(t api.AccessToken) TokenInfo {
		return TokenInfo{Access{t.Name, Role(t.Role), t.Collections, t.Namespaces, t.Domains}, t.Created}
	}), err
}

// RevokeToken ends the token with the given name, and its watches and devices'
// connections with it, or fails with [ErrNotFound].
func (c *Client) RevokeToken(ctx context.Context, name string) error {
	if name == "" {
		return invalidf("the token's name is empty")
	}
	req := &request{method: http.MethodDelete, path: tokensPath + "/" + escape(name), key: newKey()}
	err := c.do(ctx, req, func(reply) *Error { return nil })
	if err == nil || err.MayHaveHappened && errors.Is(err, ErrNotFound) {
		return nil // A retry that finds nothing follows an attempt that worked.
	}
	return err
}

// Authority returns the certificate by which other programs, such as curl, can
// verify the cluster's servers, as PEM. It comes from a server that the client's
// token has vouched for.
func (c *Client) Authority(ctx context.Context) (certificate []byte, _ error) {
	if c.transport.token == nil {
		return nil, errorf(api.Unauthorized, "it takes a token to know that the certificate is the cluster's")
	}
	if err := c.do(ctx, &request{method: http.MethodGet, path: authorityPath, brief: true}, func(r reply) *Error {
		certificate = r.body
		return nil
	}); err != nil {
		return nil, err
	}
	return certificate, nil
}
