// Package rawcall lets this module's other clients use the connections, failover
// and retries of package client, which promises that to nobody else.
package rawcall

import (
	"context"
	"net/http"
	"net/url"

	"github.com/parterre-kv/parterre/internal/api"
)

// Request is one call, which must be safe to repeat.
type Request struct {
	Method, Path string // the path is escaped
	Query        url.Values
	Header       http.Header
	Body         []byte // msgpack
	// Refusal, if set, fails the call before it is sent.
	Refusal error
	// Changes is set if a failure should say whether the call may have happened.
	Changes bool
	// Bulky is set if the call may cross a slow link, and so needs all of its time in one attempt.
	Bulky bool
	// Impatient gives up as soon as a server has said why it cannot answer.
	Impatient bool
}

// Do makes a call through a *client.Client, and has decode read the reply. Its
// errors are *client.Error. Package client sets it, and so its types cannot be named.
var Do func(ctx context.Context, client any, req Request, decode func(api.Codec, []byte) error) error
