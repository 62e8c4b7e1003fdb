package access

import (
	"crypto/subtle"
	"net/http"
	"strings"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/secret"
)

// Gate lets requests in. The zero Gate lets in all but other origins' pages.
type Gate struct {
	// Tokens is nil on a server without a secret.
	Tokens *Tokens
	// Hosts, unless nil, lists the only names that a request may know the server by.
	Hosts []string
	// Seat, unless nil, is given each request that has been let in, and may yet
	// refuse it for lack of room.
	Seat func(*http.Request) error
	// FreeHeader, unless nil, is what TakeOverHeader calls.
	FreeHeader func(*http.Request)
	// ExpectBody, unless nil, may be told the length of a reply that is written whole.
	ExpectBody func(r *http.Request, bytes int)
}

// Admit returns the permit of a request's sender, or an *api.Problem. The request
// must have passed CheckOrigin.
func (g *Gate) Admit(r *http.Request) (permit *Permit, err error) {
	switch {
	case g.Tokens != nil:
		permit, err = g.authenticate(r)
	default:
		permit = unbounded
	}
	if err == nil && g.Seat != nil {
		err = g.Seat(r)
	}
	return permit, err
}

func (g *Gate) authenticate(r *http.Request) (*Permit, error) {
	scheme, text, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	switch {
	case r.TLS == nil && scheme != "":
		return nil, refuse(api.Unauthorized, "this server takes tokens only over https; one that has crossed a network in the clear should be revoked")
	case r.TLS == nil:
		return nil, refuse(api.Unauthorized, "this server needs a token, over https")
	case !strings.EqualFold(scheme, "Bearer"):
		return nil, refuse(api.Unauthorized, "this server needs a token, in the header Authorization: Bearer TOKEN")
	}
	token, err := secret.ParseToken(strings.TrimSpace(text))
	if err != nil {
		return nil, refuse(api.Unauthorized, "%v", err)
	}
	switch hash := token.Hash(); {
	case token.Issuer() != g.Tokens.root.Issuer():
		return nil, refuse(api.Unauthorized, "the token is another cluster's, or the cluster's secret has changed since it was made")
	case subtle.ConstantTimeCompare(hash[:], g.Tokens.rootHash[:]) == 1:
		return unbounded, nil
	default:
		return g.Tokens.permit(r.Context(), hash)
	}
}
