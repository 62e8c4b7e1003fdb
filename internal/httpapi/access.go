package httpapi

import (
	"context"
	"net/http"
	"slices"

	"github.com/parterre-kv/parterre/internal/access"
	"github.com/parterre-kv/parterre/internal/api"
)

const (
	tokensPath   = "/v1/tokens"
	tokensPrefix = tokensPath + "/"
	tokenPath    = tokensPrefix + "{name}"
)

var accessRoutes = []route{
	{http.MethodGet, "/ca.pem", (*call).showAuthority, forAnyone | vital},
	{http.MethodGet, tokensPath, (*call).listTokens, 0},
	{http.MethodPost, tokensPath, (*call).createToken, writes},
	{http.MethodDelete, tokenPath, (*call).revokeToken, writes},
}

// forLimited lists the paths outside a collection that a limited token may ask
// for. They tell it nothing of other collections.
var forLimited = []string{"/v1/status", "/v1/collections", domainsPath}

func (c *call) checkOrigin() error { return c.gate.CheckOrigin(c.r) }

// authorize comes before a request is given any room, or its body is read.
func (c *call) authorize() (err error) {
	if c.route.is(forAnyone) {
		if c.gate.Tokens != nil && c.bodyUnread { // It would take room from those who have tokens.
			return refuse(api.BadRequest, "%s takes no body", c.route.path)
		}
		return nil
	}
	if c.permit, err = c.gate.Admit(c.r); err != nil {
		if api.Is(err, api.Unauthorized) {
			c.w.Header().Set("WWW-Authenticate", "Bearer")
		}
		return err
	}
	switch {
	case c.collection != "":
		err = c.permit.Collection(c.collection)
	case c.domain != "":
		err = c.permit.Domain(c.domain)
	case !slices.Contains(forLimited, c.route.path):
		err = c.permit.WholeCluster()
	}
	if err != nil {
		return err
	}
	return c.permit.Needs(c.route.role())
}

// takeOverHeader follows admit, which has charged the header to a budget.
func (c *call) takeOverHeader() error {
	if c.admitted {
		c.gate.TakeOverHeader(c.r)
	}
	return nil
}

// checkRevoked keeps a sender from outlasting its token by holding back a body.
func (c *call) checkRevoked() error {
	if c.permit == nil {
		return nil
	}
	err := c.permit.Revoked()
	if err != nil {
		c.w.Header().Set("WWW-Authenticate", "Bearer")
	}
	return err
}

func (r *route) role() string {
	switch {
	case r.is(forReaders):
		return api.RoleRead
	case r.is(forWriters):
		return api.RoleWrite
	}
	return api.RoleAdmin
}

func (c *call) tokens() (*access.Tokens, error) {
	if c.gate.Tokens == nil {
		return nil, refuse(api.Conflict, "this server has no secret, and so no certificate and no tokens; start it with --secret-file")
	}
	return c.gate.Tokens, nil
}

func (c *call) showAuthority(context.Context) error {
	tokens, err := c.tokens()
	if err == nil {
		c.send(http.StatusOK, "application/x-pem-file", tokens.Authority())
	}
	return err
}

func (c *call) listTokens(ctx context.Context) error {
	tokens, err := c.tokens()
	if err != nil {
		return err
	}
	list, err := tokens.List(ctx)
	return reply(c, list, err)
}

func (c *call) createToken(ctx context.Context) error {
	tokens, err := c.tokens()
	if err != nil {
		return err
	}
	grant, err := decode[api.Grant](c)
	if err != nil {
		return err
	}
	c.w.Header().Set("Cache-Control", "no-store")
	made, err := tokens.Create(ctx, grant)
	return reply(c, made, err)
}

func (c *call) revokeToken(ctx context.Context) error {
	tokens, err := c.tokens()
	if err == nil {
		err = c.expectNoBody()
	}
	if err != nil {
		return err
	}
	revoked, err := tokens.Revoke(ctx, c.id)
	return reply(c, revoked, err)
}
