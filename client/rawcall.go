package client

import (
	"context"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/rawcall"
)

func init() {
	rawcall.Do = func(ctx context.Context, client any, raw rawcall.Request, decode func(api.Codec, []byte) error) error {
		req := &request{method: raw.Method, path: raw.Path, query: raw.Query, header: raw.Header, bulky: raw.Bulky, impatient: raw.Impatient}
		if raw.Refusal != nil {
			return errorOf(api.Explain(raw.Refusal))
		}
		if req.setBody(raw.Body, nil); raw.Changes {
			req.key = newKey()
		}
		if failure := client.(*Client).do(ctx, req, func(r reply) *Error { return r.decodeWith(decode) }); failure != nil {
			return failure
		}
		return nil
	}
}
